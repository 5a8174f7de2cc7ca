"""Any model's result: a panel for each unit, chosen by the outputs' dimensions."""

import re
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from esopt.core.result import Result
from esopt.data.axes import TIME_DIMS, Axis, Floats, axes_of
from esopt.errors import InputError
from esopt.report.plots import drawing

_MEMBERS = ("household", "microgrid")
_ADDITIVE = ("kW", "kWh", "money")
_MOST_POINTS = 1500
# Drawn only when asked for: they repeat other outputs, or are a method's own bookkeeping.
_FLOW_DETAILS = "grid_charge|pv_charge|pv_export|discharge_to_.*|grid_to_load|(dis)?charging"
_LEFT_OUT = {
    "cluster": "cell_.*|(dis)?charging|ess_.*",
    "pricing": "consumption|storage_flow|stored_cost|.*_unfairness|user_energy|utility",
    "home_share": "(pooled|standalone)_(?!(grid_import|grid_export|energy|average_cost)$).*"
    "|household_(discharge|grid|pv)",
    **dict.fromkeys(("home", "home_slot", "lookahead"), f"{_FLOW_DETAILS}|frame_usage"),
    **dict.fromkeys(
        ("sharing", "sharing_slot", "sharing_offline"),
        f"{_FLOW_DETAILS}|contribution|delay_increment|comfort_queue",
    ),
}

Panels = dict[tuple[str, str], list[xr.DataArray]]


def result_figure(result: Result, names: Iterable[str] | None, start: Any, end: Any) -> Figure:
    timed, others = _panels(_chosen(result, names))
    heights = [2.1] * len(timed) + [_height(group) for group in others.values()]
    figure = drawing.new_figure(10, 0.7 + sum(heights))
    grid = list(figure.subplots(len(heights), squeeze=False, height_ratios=heights).flat)
    if timed:
        _over_time(grid[: len(timed)], timed, _time_of(result), start, end)
    elif start is not None or end is not None:
        raise InputError("start and end need an output over time. Leave them out.")
    for axes, ((dim, unit), group) in zip(grid[len(timed) :], others.items(), strict=True):
        _untimed(axes, dim, unit, group)
    figure.suptitle(
        f"{result.model} by {result.method}: {result.status}, objective {result.objective:,.6g}"
    )
    return figure


def _chosen(result: Result, names: Iterable[str] | None) -> list[xr.DataArray]:
    drawable = {
        str(name): output
        for name, output in result.outputs.data_vars.items()
        if output.dtype.kind in "biuf" and output.size
    }
    if names is not None:
        names = list(dict.fromkeys(names))
        for name in names:
            result[name]  # refuses an unknown name
        if not names or not drawable.keys() >= set(names):
            raise InputError(f"outputs is {names}. Name at least one, and only those of numbers.")
        return [drawable[name] for name in names]
    left_out = re.compile(_LEFT_OUT.get(result.model, ""))
    arrays = [item for name, item in drawable.items() if item.ndim and not left_out.fullmatch(name)]
    arrays = [output for output in arrays if (abs(output * 1.0) > 1e-12).any()] or arrays
    objective = xr.DataArray(result.objective, name="objective", attrs={"units": "money"})
    return arrays or list(drawable.values()) or [objective]


def _panels(outputs: Sequence[xr.DataArray]) -> tuple[Panels, Panels]:
    """Outputs over time, and the others. Those with no unit share no scale."""
    timed: Panels = {}
    others: Panels = {}
    for output in outputs:
        unit, name = output.attrs.get("units", ""), str(output.name)
        if output.sizes.get("time") == 1:
            output = output.isel(time=0, drop=True)
        if set(TIME_DIMS) & set(output.dims):
            kind = "queue" if name.endswith("queue") else "" if unit else name
            timed.setdefault((kind, unit), []).append(output)
        else:
            others.setdefault((", ".join(map(str, output.dims)), unit), []).append(output)
    order = sorted(timed, key=lambda key: (bool(key[0]), (*_ADDITIVE[:2], key[1]).index(key[1])))
    return {key: timed[key] for key in order}, others


def _time_of(result: Result) -> Axis:
    """A result does not keep its step, but its stamps show it."""
    axes = axes_of(result.outputs)
    slots = result.outputs.sizes.get("time") or result.outputs.sizes["boundary"] - 1
    if "boundary" in axes:
        ends = axes["boundary"].take(slice(slots))
        local = {} if ends.local is None else {"local_time": ends.local}
        time, stamps = axes.get("time", Axis("time", ends.index, local)), axes["boundary"].index
    else:
        time = axes.get("time", Axis("time", pd.RangeIndex(slots)))
        stamps = time.index
    if isinstance(stamps, pd.DatetimeIndex) and len(stamps) > 1:
        return time.with_step((stamps[1] - stamps[0]) / pd.Timedelta(hours=1))
    return time


def _window(time: Axis, start: Any, end: Any) -> tuple[int, int]:
    inside = np.ones(len(time), bool)
    for name, bound in (("start", start), ("end", end)):
        try:
            if bound is not None:
                later = _from(time, bound)
                inside &= later if name == "start" else ~later
        except (TypeError, ValueError):
            raise InputError(f"{name} is {bound!r}. Give one like {time.label(0)}.") from None
    if not len(slots := np.flatnonzero(inside)):
        span = f"{time.place(0)} to {time.place(len(time) - 1)}"
        raise InputError(f"no slot lies between start and end. The result runs from {span}.")
    return int(slots[0]), int(slots[-1]) + 1


def _from(time: Axis, bound: Any) -> Any:
    if time.wall_clock is None:
        return np.asarray(time.index >= bound)
    if isinstance(bound, int | float):
        raise TypeError(bound)
    stamp = pd.Timestamp(bound)
    if stamp.tz is not None and time.local is not None:
        return np.asarray(time.index >= stamp.tz_convert(None))
    return np.asarray(time.wall_clock >= stamp)


def _over_time(grid: Sequence[Axes], panels: Panels, time: Axis, start: Any, end: Any) -> None:
    first, last = _window(time, start, end)
    block = _block(time, last - first)
    cuts = np.append(np.arange(first, last, block), last)
    edges = drawing.edges_of(time)[cuts]
    for axes, ((_, unit), group) in zip(grid, panels.items(), strict=True):
        for output, colour in zip(group, cycle(drawing.COLOURS)):
            rows, name = _rows(output, cuts)
            if len(rows) > 1:
                drawing.shade(axes, edges, rows.min(axis=0), rows.max(axis=0), colour)
            drawing.trace(axes, edges, rows.mean(axis=0), name, colour)
        drawing.style(axes)
        drawing.legend(axes)
        axes.set_ylabel(unit)
        if axes is not grid[-1]:
            axes.sharex(grid[-1])
            axes.tick_params(labelbottom=False)
    span = f"{block} slots" if time.wall_clock is None else f"{block * time.step_hours:g} h"
    drawing.label_time(grid[-1], time, f", means over {span}" if block > 1 else "")
    grid[-1].set_xlim(edges[0], edges[-1])


def _block(time: Axis, slots: int) -> int:
    """How many slots to average, so that lines stay readable: an hour's, or whole days'."""
    least = -(-slots // _MOST_POINTS)
    if least == 1 or time.wall_clock is None:
        return least
    hour, day = (max(round(hours / time.step_hours), 1) for hours in (1, 24))
    return hour if hour >= least else day * -(-least // day)


def _rows(output: xr.DataArray, cuts: Any) -> tuple[Floats, str]:
    """Members' amounts add up. Along any other dimension there is a row for each."""
    dim, name = next(dim for dim in TIME_DIMS if dim in output.dims), str(output.name)
    members = [member for member in _MEMBERS if member in output.dims]
    if members and output.attrs.get("units") in _ADDITIVE:
        if any(output.sizes[member] > 1 for member in members):
            name += " (total)"
        output = output.sum(members, skipna=False)
    rows = output.transpose(..., dim).values.reshape(-1, output.sizes[dim]).astype(float)
    rows[~np.isfinite(rows)] = np.nan
    name += " (mean and range)" * (len(rows) > 1)
    if dim == "boundary":
        if (np.diff(cuts) == 1).all():
            return rows[:, cuts], name
        rows = (rows[:, :-1] + rows[:, 1:]) / 2
    return np.add.reduceat(rows[:, : cuts[-1]], cuts[:-1], axis=1) / np.diff(cuts), name


def _as_bars(group: Sequence[xr.DataArray]) -> bool:
    return group[0].size <= (drawing.MOST_BARS if group[0].dims == ("household",) else 20)


def _height(group: Sequence[xr.DataArray]) -> float:
    return min(1.1 + 0.16 * sum(output.size for output in group), 4.0) if _as_bars(group) else 2.1


def _untimed(axes: Axes, dim: str, unit: str, group: Sequence[xr.DataArray]) -> None:
    axes.set(xlabel=unit, ylabel=dim)
    if not dim:
        values = {"": [float(output) for output in group]}
        drawing.bars(axes, [output.name for output in group], values, form=",.5g")
        return
    series = {str(output.name): output.values.ravel().astype(float) for output in group}
    if not _as_bars(group):
        for (name, heights), colour in zip(series.items(), cycle(drawing.COLOURS)):
            drawing.trace(axes, np.arange(len(heights) + 1.0), heights, name, colour)
        drawing.style(axes)
        axes.set(xlabel=f"{dim}, counted from 0", ylabel=unit)
    else:
        members = group[0].to_series().index
        labels = [", ".join(map(str, label)) for label in members] if group[0].ndim > 1 else members
        drawing.bars(axes, list(labels), series)
    drawing.legend(axes)
