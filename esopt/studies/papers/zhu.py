"""Zhu, Ouahada and Rimer: Figs. 1 to 5 and Table 2, on `sharing`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from esopt.core.result import Result
from esopt.data.axes import Floats
from esopt.models import generate, sharing
from esopt.solvers.routing import solve
from esopt.studies.papers.exhibits import Draws, Exhibit, Panel, Paper, curves, mean, over
from esopt.studies.papers.findings import Finding, claim, lower, saved, trend, value

Runs = Sequence[xr.Dataset]
NONE, SHIFT, SHED, CENTRAL = "no battery", "LOBSC", "shedding", "centralised"
_ALGORITHMS: dict[str, dict[str, Any]] = {
    SHIFT: {},
    SHED: {"flexibility": "shed"},
    CENTRAL: {"coordination": "centralised"},
}
TYPES = {"I": [0, 1, 2, 3], "II": [4, 5, 6], "III": [7, 8, 9]}
_MONTH = 720
_PRICE, _MEAN, _LONGEST = "cost (R/kWh)", "mean delay (h)", "longest delay (h)"
_CURTAILED = "solar curtailed (%)"
_LOSSES = (
    "The paper states a round trip of 64 %, but its Table 2 shows almost no loss. We keep the loss."
)
_DELAYS = "Delays depend on V, which the paper does not state, and on the shape of its loads."


def exhibits(draws: Draws) -> Iterator[Exhibit]:
    runs = [generate("sharing", seed=seed) for seed in draws.seeds(5, 1)]
    yield _profiles(runs[0])
    yield _capacity(runs, draws.size(range(40, 121, 10), (40, 70, 120)))
    yield _increment(
        runs, draws.size((0.05, 0.1, 0.15, 0.2, 0.25, 0.35, 0.5, 0.75), (0.05, 0.25, 0.75))
    )
    yield _initial_queue(runs, draws.size((0, 15, 30, 45, 55, 65, 75, 90), (0, 45, 55, 90)))
    yield _accumulated(runs)
    yield _households(runs)


def _control(data: xr.Dataset, **inputs: Any) -> Result:
    return solve(sharing(data, preset="paper", **{"coordination": "distributed"} | inputs))


def _served(data: xr.Dataset, result: Result) -> Floats:
    return np.asarray(data["load"] - result["deferred"] + result["backlog_served"])


def _figures(data: xr.Dataset, **inputs: Any) -> pd.Series:
    result = _control(data, **inputs)
    return pd.Series(
        {
            _PRICE: result["bill"] / _served(data, result).sum(),
            _CURTAILED: 100 * result["curtailed"].values.sum() / data["pv"].values.sum(),
            _MEAN: result["mean_delay"].values.mean(),
            _LONGEST: result["longest_delay"].values.max(),
        }
    )


def _panels(data: pd.DataFrame, *names: str) -> list[Panel]:
    return [Panel(data[[name]], name) for name in names]


def _profiles(data: xr.Dataset) -> Exhibit:
    def panel(name: str, quantity: str) -> Panel:
        days = {f"type {kind}": data[name].values[homes[0], :24] for kind, homes in TYPES.items()}
        return Panel(over("hour", range(24), days), quantity, "steps")

    return Exhibit(
        "Fig. 1",
        "A day of each type of household",
        [panel("pv", "solar (kW)"), panel("load", "load (kW)")],
    )


def _capacity(runs: Runs, capacities: Sequence[int]) -> Exhibit:
    def figures(data: xr.Dataset, capacity: float) -> pd.Series:
        elastic = (data["load"] - data["essential_load"]).mean("time")
        return _figures(
            data,
            capacity=capacity,
            min_energy=0.1 * capacity,
            charge_limit=0.15 * capacity,
            discharge_limit=0.15 * capacity,
            delay_increment=elastic,
            initial_delay_queue=0,
        )

    data = curves(
        "capacity (kWh)", capacities, lambda size: mean(figures(run, size) for run in runs)
    )
    curtailed = data[_CURTAILED]
    findings = [
        trend("cost from 40 to 70 kWh", "falls", data[_PRICE].loc[:70], "R/kWh"),
        trend("cost beyond 70 kWh", "rises", data[_PRICE].loc[70:], "R/kWh"),
        trend("curtailment from 40 to 70 kWh", "falls", curtailed.loc[:70], "%"),
        value("least curtailment", 0, curtailed.min(), "%"),
    ]
    return Exhibit("Fig. 2", "Effect of the capacity", _panels(data, _PRICE, _CURTAILED), findings)


def _delays(runs: Runs, axis: str, name: str, points: Sequence[float]) -> pd.DataFrame:
    def row(point: float) -> pd.Series:
        inputs = {"initial_delay_queue": 0.0, name: point}
        return mean(_figures(run, **inputs) for run in runs)

    return curves(axis, points, row)


def _trade_off(data: pd.DataFrame, symbol: str) -> list[Finding]:
    return [
        trend(f"mean delay, as {symbol} grows", "falls", data[_MEAN], "h"),
        trend(f"longest delay, as {symbol} grows", "falls", data[_LONGEST], "h"),
        trend(f"cost, as {symbol} grows", "rises", data[_PRICE], "R/kWh"),
    ]


def _increment(runs: Runs, increments: Sequence[float]) -> Exhibit:
    data = _delays(runs, "epsilon (kWh)", "delay_increment", increments)
    first, knee, last = data[_MEAN].loc[[increments[0], 0.25, increments[-1]]]
    falls = [first - knee, knee - last]
    levels = claim(
        "fall of the mean delay up to 0.25, and beyond",
        "then slight",
        falls,
        falls[1] < falls[0] / 4,
        "h",
        _DELAYS,
    )
    findings = [*_trade_off(data, "epsilon"), levels]
    note = "We take 'slight' to mean under a quarter of the fall before."
    return Exhibit(
        "Fig. 3",
        "Effect of the delay queue's growth",
        _panels(data, _MEAN, _LONGEST, _PRICE),
        findings,
        note,
    )


def _initial_queue(runs: Runs, levels: Sequence[float]) -> Exhibit:
    data = _delays(runs, "initial delay queue R(0) (kWh)", "initial_delay_queue", levels)
    threshold = _control(runs[0])["cost_weight"] * runs[0]["buy_price"].values.min()
    longest = data[_LONGEST][data.index > threshold].max()
    findings = [
        value("mean delay, R(0) = 0", 2.67, data[_MEAN][0], "h", _DELAYS),
        value("longest delay, R(0) = 0", 54, data[_LONGEST][0], "h", _DELAYS),
        claim("longest delay, R(0) > V p_min", "under 7 h", longest, longest <= 7, "h", _DELAYS),
        *_trade_off(data, "R(0)"),
    ]
    return Exhibit(
        "Fig. 4",
        "Effect of the delay queue's start",
        _panels(data, _MEAN, _LONGEST, _PRICE),
        findings,
    )


def _accumulated(runs: Runs) -> Exhibit:
    costs, served, deferred = {}, {}, {}
    for name in (SHIFT, SHED):
        results = [(data, _control(data, **_ALGORITHMS[name])) for data in runs]
        costs[name] = mean(
            np.asarray(r["grid_import"] * d["buy_price"]).cumsum() for d, r in results
        )
        served[name] = mean(_served(*pair).sum(axis=0).cumsum() for pair in results)
        deferred[name] = mean(100 * r["deferred"].sum() / d["load"].sum() for d, r in results)
    days = np.arange(1, runs[0].sizes["time"] + 1) / 24
    cost, load = over("day", days, costs), over("day", days, served)
    findings = [
        lower(
            "cost of shedding, at the end of each day",
            cost[SHED].iloc[23::24],
            cost[SHIFT].iloc[23::24],
        ),
        value("load deferred", 13.09, deferred[SHIFT], "%"),
        value("load shed", 12.27, deferred[SHED], "%"),
    ]
    panels = [Panel(cost, "cost so far (R)"), Panel(load, "load served so far (kWh)")]
    return Exhibit("Fig. 5", "Shifting against shedding", panels, findings)


def _accounts(data: xr.Dataset, **inputs: Any) -> pd.DataFrame:
    """The rows of Table 2, for each household."""
    months, price = data.sizes["time"] / _MONTH, data["buy_price"].values
    load, pv = data["load"].values, data["pv"].values
    results = {name: _control(data, **own | inputs) for name, own in _ALGORITHMS.items()}
    bills = {NONE: (load - pv).clip(0) @ price} | {
        name: (result["grid_to_load"] + result["grid_charge"]).values @ price
        for name, result in results.items()
    }
    served = {NONE: load} | {name: _served(data, result) for name, result in results.items()}
    rows = {
        "load (kWh/month)": load.sum(axis=1) / months,
        "solar (kWh/month)": pv.sum(axis=1) / months,
        **{f"cost (R/month), {name}": bill / months for name, bill in bills.items()},
        **{f"{_PRICE}, {name}": bill / served[name].sum(axis=1) for name, bill in bills.items()},
    }
    for name in (SHIFT, CENTRAL):
        result = results[name]
        rows |= {
            f"charged (kWh), {name}": (result["grid_charge"] + result["pv_charge"]).sum("time"),
            f"discharged (kWh), {name}": result["discharge"].sum("time"),
            f"{_MEAN}, {name}": result["mean_delay"],
            f"{_LONGEST}, {name}": result["longest_delay"],
        }
    return over("household", range(len(load)), rows)


def _saving(table: pd.DataFrame, name: str, homes: Any = slice(None)) -> float:
    return float(
        saved(*(table[f"cost (R/month), {who}"].iloc[homes].sum() for who in (name, NONE)))
    )


def _households(runs: Runs) -> Exhibit:
    table = mean(_accounts(data) for data in runs)
    ideal = mean(_accounts(data, charge_efficiency=1, discharge_efficiency=1) for data in runs)
    system = table.mean()
    lossless = ", ".join(f"{_saving(ideal, name):.1f} % ({name})" for name in _ALGORITHMS)
    why = f"{_LOSSES} With none, the savings are {lossless}."
    trip = 100 * system[f"discharged (kWh), {CENTRAL}"] / system[f"charged (kWh), {CENTRAL}"]
    findings = [
        value("monthly cost, no battery", 1148.09, system[f"cost (R/month), {NONE}"], "R"),
        *(
            value(f"saving, {name}", paper, _saving(table, name), "%", why)
            for name, paper in {SHIFT: 13.74, SHED: 26.90, CENTRAL: 13.32}.items()
        ),
        value("discharged of charged, centralised", 99.5, trip, "%", why),
        *_by_type(table, why),
        *_waits(system),
    ]
    names = {home: f"type {kind}" for kind, homes in TYPES.items() for home in homes}
    shown = table.rename(lambda home: f"H{home + 1}, {names[home][5:]}").T
    shown.insert(0, "mean", system)
    note = "Our households are in order of type. Savings leave out discomfort, as the paper's do."
    return Exhibit(
        "Table 2",
        "Costs and delays by household",
        [Panel(shown.rename_axis("household, type"), "", "table")],
        findings,
        note,
    )


def _by_type(table: pd.DataFrame, why: str) -> list[Finding]:
    own, central = (
        [_saving(table, name, homes) for homes in TYPES.values()] for name in (SHIFT, CENTRAL)
    )
    spreads = [np.ptp(central), np.ptp(own)]
    return [
        *(
            value(f"saving of type {kind}, LOBSC", paper, ours, "%", why)
            for kind, paper, ours in zip(TYPES, (7.57, 11.28, 21.48), own, strict=True)
        ),
        trend("saving, from type I to III", "rises", own, "%"),
        claim(
            "its spread, centralised against LOBSC",
            "lower",
            spreads,
            spreads[0] < spreads[1],
            "points",
        ),
    ]


def _waits(system: pd.Series) -> list[Finding]:
    papers = {
        (_MEAN, SHIFT): 1.4021,
        (_MEAN, CENTRAL): 1.4728,
        (_LONGEST, SHIFT): 8.7,
        (_LONGEST, CENTRAL): 8.8,
    }
    return [
        value(
            f"{what.removesuffix(' (h)')}, {name}", paper, system[f"{what}, {name}"], "h", _DELAYS
        )
        for (what, name), paper in papers.items()
    ]


PAPER = Paper(
    "H. Zhu, K. Ouahada and S. Rimer, Real Time Energy Storage Sharing With Load Scheduling: "
    "A Lyapunov-Based Approach (2021)",
    "The paper's load generator is not described, so ours only matches its daily totals. V is not "
    "stated: we take the largest that (28) allows.",
    exhibits,
)
