"""Peukert's law (3) on labelled arrays, and the lines that stand in for it in the paper's LP."""

from typing import NamedTuple

import numpy as np
import xarray as xr


class Lines(NamedTuple):
    """Delivery is at most slope * draw + intercept where `used`, and the draw at most `top`."""

    slope: xr.DataArray
    intercept: xr.DataArray
    used: xr.DataArray
    top: xr.DataArray


def delivered_for(drawn: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
    return _beyond_rated(drawn, data["rated_power"], 1 / data["peukert_exponent"])


def drawn_for(delivered: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
    return _beyond_rated(delivered, data["rated_power"], data["peukert_exponent"])


def lines(data: xr.Dataset) -> Lines:
    """Equations (5) and (6), with points spaced geometrically up to the largest useful draw."""
    rated, exponent, step = data["rated_power"], data["peukert_exponent"], data["step_hours"]
    supply, room = data["farm_energy"] / step, data["capacity"] / step
    if "farm_inflow" in data:
        supply, room = (
            supply + data["farm_inflow"].sum("time"),
            room + data["farm_inflow"].max("time"),
        )
    useful = drawn_for(data["load"], data).max("time").where(data["limit_to_load"], np.inf)
    top = useful.clip(max=room).clip(max=supply).clip(min=rated)
    used = (top > rated) & (exponent > 1)

    count = int(data["segments"].max())
    line = xr.DataArray(np.arange(count - 1), {"segment": np.arange(count - 1)})
    ratio = (top / rated).where(used, 2.0) ** (1 / (data["segments"] - 1))
    left = rated * ratio**line
    if (data["losses"] == "chord").all():
        point = left
        slope = delivered_for(left, data) / left * np.expm1(np.log(ratio) / exponent) / (ratio - 1)
    else:
        point = left * np.sqrt(ratio)
        slope = delivered_for(point, data) / (exponent * point)
    return Lines(slope, delivered_for(point, data) - slope * point, used, top)


def _beyond_rated(power: xr.DataArray, rated: xr.DataArray, exponent: xr.DataArray) -> xr.DataArray:
    with np.errstate(over="ignore"):  # an infinite draw is out of reach
        return power * (power / rated).clip(min=1) ** (exponent - 1)
