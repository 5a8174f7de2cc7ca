import logging
import warnings
from collections.abc import Iterator
from typing import Any

import xarray as xr

import esopt as es
from benchmarks.harness import Target, brief, faster, require_same, seconds
from benchmarks.targets.community import year

DAYS, CAPACITY, DAILY_CAP, EFFICIENCY, SELL_PRICE = 30, 40.0, 30.0, 0.95, 0.05


@es.constraint
def daily_cap(m: es.Formulation) -> Any:
    return (m["discharge"] * m.step_hours).resample(time="1D").sum() <= DAILY_CAP


def by_esopt(homes: xr.Dataset) -> float:
    losses = {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    problem = es.models.community(homes, sell_price=SELL_PRICE, capacity=CAPACITY, **losses)
    day_ahead = es.RecedingHorizon("24h", "24h", "perfect")
    return es.solve(es.operate(problem + daily_cap, day_ahead)).objective


def by_pypsa(homes: xr.Dataset) -> float:
    import pypsa

    load, pv = (homes[name].sum("household").to_pandas() for name in ("load", "pv"))
    price, size = homes["buy_price"].to_pandas(), 1e3
    network = pypsa.Network()
    network.set_snapshots(load.index)
    network.add("Bus", "site")
    network.add("Load", "homes", bus="site", p_set=load)
    network.add("Generator", "pv", bus="site", p_nom=size, p_max_pu=pv / size)
    network.add("Generator", "import", bus="site", p_nom=size, marginal_cost=price)
    selling = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": SELL_PRICE}
    network.add("Generator", "export", bus="site", p_nom=size, **selling)
    losses = {"efficiency_store": EFFICIENCY, "efficiency_dispatch": EFFICIENCY}
    network.add("StorageUnit", "battery", bus="site", p_nom=CAPACITY / 2, max_hours=2, **losses)

    def cap(network: Any, snapshots: Any) -> None:
        discharge = network.model["StorageUnit-p_dispatch"]
        network.model.add_constraints(discharge.sum() <= DAILY_CAP, name="daily_cap")

    network.optimize.optimize_with_rolling_horizon(
        horizon=24, extra_functionality=cap, io_api="direct", log_to_console=False
    )
    power = network.generators_t.p
    return float((power["import"] * price).sum() + SELL_PRICE * power["export"].sum())


def hourly_plans(problem: es.Problem) -> Target:
    solve = seconds(lambda: es.solve(problem, "highs"), 3)
    plans = seconds(lambda: es.backtest(problem, "receding_horizon"), 3)
    work = "a back-test of 8,760 plans, in `highs` solves of the year"
    return Target(work, plans / solve, 10, f"{brief(plans)} against {brief(solve)}", at_most=True)


def day_ahead_plans() -> Target:
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    homes, bills = es.synthetic_homes(10, DAYS), []
    with warnings.catch_warnings(action="ignore"):
        by_pypsa(homes.isel(time=slice(24)))
        slow = seconds(lambda: bills.append(by_pypsa(homes)), 1, warm=False)
    require_same(by_esopt(homes), bills[0])
    work = "30 day-ahead plans with a user's constraint, against PyPSA's rolling horizon"
    return faster(work, 50, seconds(lambda: by_esopt(homes)), slow)


def targets() -> Iterator[Target]:
    yield hourly_plans(year(households=17))
    yield day_ahead_plans()
