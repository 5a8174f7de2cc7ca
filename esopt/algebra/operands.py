"""Read the other side of an operator as labelled numbers, or refuse it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from esopt.data.alignment import numbered
from esopt.data.arrays import as_array
from esopt.data.axes import Axis, Floats, at, axes_of, dims_text
from esopt.errors import InputError


class Operand(NamedTuple):
    axes: tuple[Axis, ...]
    values: Floats
    name: str | None


def operand(value: Any, beside: Sequence[Axis]) -> Operand:
    """`value` as numbers. A dimension with no labels takes those of the axis `beside` it."""
    name = getattr(value, "name", None)
    name = None if name is None else str(name)
    known = {axis.name: axis for axis in beside}
    labels: Any = {}
    if isinstance(value, pd.Series | pd.DataFrame):
        variable, labels = as_array(name or "a pandas object", value, tuple(known))
    elif isinstance(value, xr.DataArray):
        variable, labels = value.variable, axes_of(value)
    else:
        variable = value if isinstance(value, xr.Variable) else _bare(value, beside)
    axes = []
    for dim, size in zip(map(str, variable.dims), variable.shape, strict=True):
        axis = labels.get(dim) or known.get(dim) or numbered(dim, size)
        if len(axis) != size:
            raise InputError(
                f"{name or 'an array'} has {size} values over {dim}, but the expression has "
                f"{len(axis)}. Give one for each."
            )
        axes.append(axis)
    return Operand(tuple(axes), numbers(name or "an array", variable.values, axes), name)


def numbers(name: str, values: Any, axes: Sequence[Axis]) -> Floats:
    if values.dtype.kind not in "fiub":
        raise InputError(f"{name} holds {values.flat[0]!r}, where a number is needed.")
    floats: Floats = values.astype(np.float64, copy=False)
    if np.isnan(floats).any():
        raise InputError(
            f"{name} is missing (NaN){at(axes, np.flatnonzero(np.isnan(floats)))}. "
            "Give a number, or leave those cells out with fillna(0)."
        )
    return floats


def _bare(value: Any, beside: Sequence[Axis]) -> xr.Variable:
    if callable(value):
        name = getattr(value, "__name__", "this")
        cure = 'Write data["load"], since data.load is a method' if name == "load" else "Call it"
        raise InputError(f"{name} is a function, where a number is needed. {cure}.")
    values = np.asarray(value)
    if values.ndim == 0 or values.ndim == len(beside) == 1:
        return xr.Variable([axis.name for axis in beside][: values.ndim], values)
    raise InputError(
        f"a bare array of shape {values.shape} does not say how it lines up with "
        f"{dims_text(axis.name for axis in beside)}. Give a DataArray with named dimensions."
    )
