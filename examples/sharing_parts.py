"""Electric cars and an export tariff, added to the online controller and to perfect foresight."""

import numpy as np
import xarray as xr

import esopt as es


@es.part
def car(m):
    """A car for each household. Its level is carried, and the emptier it is the more it pays."""
    most = 7 * m.data["plugged_in"]
    power = m.variable("car_charge", dims=("household", "time"), lower=0, upper=most, unit="kW")
    change = m.step_hours * (power - m.data["driving"])
    level = m.state("car_energy", initial=20, lower=0, upper=60, change=change)
    m.draw("household", power)
    m.cost("range_anxiety", 0.002 * (60 - level) ** 2, billed=False)


@es.part
def export_tariff(m):
    """Each household may sell solar that would be curtailed."""
    sold = m.variable("grid_export", dims=("household", "time"), lower=0, upper=m["pv"], unit="kW")
    m.draw("household", sold)
    m.cost("export", -m.step_hours * m["sell_price"] * sold)


@es.constraint
def feeder_limit(m):
    """The cars share a cable, so this one couples the households."""
    return m["car_charge"].sum("household") <= 5


data = es.synthetic_homes(households=3, days=2, seed=1)
hour = data["time"].dt.hour
data = data.assign(
    essential_load=0.7 * data["load"],
    plugged_in=(hour < 7) | (hour >= 18),
    driving=xr.where(np.isin(hour, (7, 17)), 4.0, 0 * hour),
    sell_price=0.05,
    capacity=12,
)

online = es.models.sharing(data) + car + export_tariff
offline = es.models.sharing_offline(data) + car + export_tariff
results = {"online": es.solve(online), "offline": es.solve(offline)}
for name, result in results.items():
    costs = ", ".join(f"{cost} {amount:.2f}" for cost, amount in result.costs.items())
    print(f"{name}: bill {result['bill']:.2f} ({costs})")
    print("  the cars end with", result["car_energy"].values[:, -1].round(1), "kWh")

try:
    es.solve(online.assign(coordination="distributed") + feeder_limit)
except es.InputError as error:
    refusal = str(error)
    print("distributed:", refusal)
