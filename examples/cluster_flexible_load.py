"""A flexible load turns a seller into a buyer, so the roles can no longer come from the data."""

import esopt as es

VILLAGE = 3  # it has wind to spare every night

data = es.models.generate("cluster")
cluster = es.models.cluster(data)


@es.part
def pump(m):
    """The village must pump for 3,000 kWh some time in the day, at up to 400 kW."""
    most = 400 * (m.data["household"] == VILLAGE)
    power = m.variable("pump_power", ("household", "time"), lower=0, upper=most, unit="kW")
    m.draw("household", power)
    m.constrain("water", m.step_hours * power.sum() == 3000)


before = es.solve(cluster)
after = es.solve(cluster + pump)

sold = (before["grid_export"] + before["ess_sell"]).sel(household=VILLAGE) > 0.001
buys = (after["grid_import"] + after["ess_buy"]).sel(household=VILLAGE) > 0.001
turned = (sold & buys).sum().item()
print(f"the village now buys in {turned} of the {sold.sum().item()} hours in which it sold")
print(f"the cluster's bill goes from {before.objective:.2f} to {after.objective:.2f}")
print(after.reason)
print(es.compare(cluster + pump, ["literal", "reduced"]))
