"""What the peers share: the problem as plain numbers, and the form of their answer."""

from typing import Any, NamedTuple

import xarray as xr

import esopt as es
from esopt.core.options import Stopwatch


class Site(NamedTuple):
    """One meter, with a battery that starts empty."""

    time: Any
    load: Any
    pv: Any
    buy_price: Any
    sell_price: Any
    capacity: float
    charge_limit: float
    discharge_limit: float
    charge_efficiency: float
    discharge_efficiency: float
    step_hours: float


def site_of(problem: es.Problem) -> Site:
    inputs = problem.inputs
    return Site(
        inputs.axes["time"].index.rename("time"),
        *(inputs.array(name, "household", "time").sum(axis=0) for name in ("load", "pv")),
        *(inputs.array(name, "time").copy() for name in ("buy_price", "sell_price")),
        *(inputs.scalar(name) for name in Site._fields[5:]),
    )


def started() -> Stopwatch:
    watch = Stopwatch()
    watch.switch("build")
    return watch


def answer(objective: float, watch: Stopwatch, in_solver: float = 0.0) -> es.Result:
    """`in_solver` is the solver's own time within what was counted as hand-over."""
    watch.switch("solve")
    timings = dict(watch.seconds)
    timings["hand_over"] -= in_solver
    timings["solve"] += in_solver
    return es.Result(outputs=xr.Dataset(), objective=float(objective), timings=timings)
