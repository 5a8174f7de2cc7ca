"""Numbers, lists, dicts, and NumPy, pandas and xarray objects, all read as one kind of array."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from esopt.data.axes import Axis, axes_of, dims_text
from esopt.data.time import reads_as_time
from esopt.errors import InputError

_STAMPS = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)


class Array(NamedTuple):
    """Read-only values with named dimensions, and the labels of those that came with any."""

    variable: xr.Variable
    axes: Mapping[str, Axis]


def as_array(name: str, value: Any, dims: Sequence[str]) -> Array:
    """Copy `value`. Where it does not name its dimensions they are taken from `dims`."""
    if isinstance(value, Array):
        return value
    if isinstance(value, xr.Dataset):
        raise InputError(f"{name} is a whole Dataset. Pick one of its variables.")
    if isinstance(getattr(value, "__self__", None), xr.Dataset):
        raise InputError(f'{name} is a method of xarray. Write data["{value.__name__}"] for it.')
    if isinstance(value, pd.Series) and isinstance(value.index, pd.MultiIndex):
        value = value.to_xarray()
    if isinstance(value, xr.DataArray):
        return _array(value.dims, value.values, axes_of(value), value.attrs)
    if isinstance(value, pd.DataFrame):
        return _from_frame(name, value, dims)
    if isinstance(value, pd.Series):
        return _from_series(value, dims)
    if isinstance(value, Mapping):
        return _from_mapping(name, value, dims)
    return _from_plain(name, value, dims)


def _array(dims: Sequence[Any], values: Any, axes: Mapping[str, Axis], attrs: Any = None) -> Array:
    copy = np.array(values, order="C")
    copy.flags.writeable = False
    return Array(xr.Variable(dims, copy, dict(attrs or {})), axes)


def without_lone_household(array: Array) -> Array:
    """One home's series, as an input that has no households takes it."""
    if array.variable.sizes.get("household") != 1:
        return array
    axes = {dim: axis for dim, axis in array.axes.items() if dim != "household"}
    return Array(array.variable.isel(household=0), axes)


def _member_dim(dims: Sequence[str]) -> str:
    return next((dim for dim in reversed(dims) if dim != "time"), "household")


def _flat_dim(dims: Sequence[str]) -> str:
    return "time" if "time" in dims else _member_dim(dims)


def _labels(dim: str, index: "pd.Index[Any]") -> dict[str, Axis]:
    """An index that pandas made up only counts positions."""
    if isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1:
        return {}
    return {dim: Axis.of(dim, index)}


def _dim_of(index: "pd.Index[Any]", dims: Sequence[str], otherwise: str) -> str:
    if isinstance(index, _STAMPS) or isinstance(Axis.of("time", index).index, _STAMPS):
        return "time"
    if index.name in (*dims, "household"):
        return str(index.name)
    return "time" if "time" in dims and reads_as_time(index) else otherwise


def _from_series(series: "pd.Series[Any]", dims: Sequence[str]) -> Array:
    numbered = pd.api.types.is_numeric_dtype(series.index)
    dim = _dim_of(series.index, dims, _flat_dim(dims) if numbered else _member_dim(dims))
    return _array([dim], series.to_numpy(), _labels(dim, series.index))


def _from_frame(name: str, frame: pd.DataFrame, dims: Sequence[str]) -> Array:
    named_rows = frame.index.inferred_type == "string" and frame.columns.dtype.kind in "iu"
    if named_rows and frame.shape[1] > 1 and not any(_dim_of(s, dims, "") for s in frame.axes):
        raise InputError(
            f"{name} has names for rows and numbers for columns, so either may be time. "
            'Name its index: rename_axis("household") or rename_axis("time").'
        )
    if _dim_of(frame.columns, dims, "") == "time" or _dim_of(frame.index, dims, "time") != "time":
        frame = frame.T
    dim = _dim_of(frame.columns, dims, _member_dim(dims))
    if frame.shape[1] == 1 and dim not in dims:
        return _from_series(frame.iloc[:, 0], dims)
    axes = _labels(dim, frame.columns) | _labels("time", frame.index)
    return _array([dim, "time"], frame.to_numpy().T, axes)


def _from_mapping(name: str, mapping: Mapping[Any, Any], dims: Sequence[str]) -> Array:
    dim = _member_dim(dims)
    if mapping and all(isinstance(value, pd.Series) for value in mapping.values()):
        return _from_frame(name, pd.DataFrame(dict(mapping)).rename_axis(columns=dim), dims)
    if "time" in dims and _dim_of(pd.Index(list(mapping)), dims, dim) == "time":
        if any(map(np.ndim, mapping.values())):
            raise InputError(f"{name} has times for keys. Give each one number, or a DataFrame.")
        return _from_series(pd.Series(dict(mapping)), dims)
    rows = [
        _from_plain(f"{name} of {key}", row, ("time",)).variable.values
        for key, row in mapping.items()
    ]
    lengths = {row.shape for row in rows} - {()}
    if len(lengths) > 1 or any(row.ndim > 1 for row in rows):
        sizes = ", ".join(f"{key} has {row.size}" for key, row in zip(mapping, rows, strict=True))
        raise InputError(f"{name} needs one value per slot for every {dim}, but {sizes}.")
    values = np.array(np.broadcast_arrays(*rows))
    return _array([dim, "time"][: values.ndim], values, {dim: Axis.of(dim, list(mapping))})


def _from_plain(name: str, value: Any, dims: Sequence[str]) -> Array:
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        values = np.asarray(value)
    except ValueError:
        lengths = dims_text(len(row) if hasattr(row, "__len__") else 1 for row in value)
        raise InputError(
            f"{name} has rows of different lengths {lengths}. Give every row one value per slot."
        ) from None
    if values.dtype == object and values.size and isinstance(values.flat[0], Mapping):
        raise InputError(
            f"{name} is a list of tables, but takes numbers. Give one, or a series. "
            "Only the prices of a tariff take time-of-use bands: es.Tariff, or [tariff] in a case."
        )
    if values.ndim <= 1:
        return _array([_flat_dim(dims)][: values.ndim], values, {})
    if values.ndim <= len(dims):
        return _array(dims[-values.ndim :], values, {})
    if values.ndim == 2 and len(values) == 1 and tuple(dims) == ("time",):
        return _array(dims, values[0], {})
    if values.ndim == 2:
        return _array([_member_dim(dims), "time"], values, {})
    raise InputError(
        f"{name} has {values.ndim} dimensions, but takes {dims_text(dims)}. "
        "Give a DataArray to name them."
    )
