"""Meter and price files, read into one dataset."""

from pathlib import Path

import pandas as pd
import xarray as xr

from esopt.data.time import time_coordinates
from esopt.errors import InputError

__all__ = ["read"]


def read(*, folder: str | Path = ".", **series: str | Path) -> xr.Dataset:
    """Read tidy hourly CSV files: a column of ISO 8601 stamps, then a column for each series."""
    arrays = [_tidy(name, Path(folder) / path) for name, path in series.items()]
    try:
        return xr.merge(arrays, join="exact", compat="equals", combine_attrs="drop_conflicts")
    except ValueError as error:
        raise InputError(f"the files differ in their times or households: {error}") from None


def _tidy(name: str, path: Path) -> xr.Dataset:
    table = pd.read_csv(path, index_col=0)
    zoned = pd.Timestamp(table.index[0]).tz is not None
    stamps = pd.to_datetime(table.index, format="ISO8601", utc=zoned)
    if table.isna().any(axis=None) or set(stamps[1:] - stamps[:-1]) != {pd.Timedelta(hours=1)}:
        raise InputError(f"{path} must have a value for every hour.")
    coordinates = time_coordinates(stamps)
    if zoned:
        coordinates["local_time"] = ("time", pd.to_datetime(table.index.str[:19]).as_unit("ns"))
    values = table.to_numpy(float).T / (1000 if "mwh" in table.columns[0].lower() else 1)
    units = {"units": "money/kWh" if name.endswith("_price") else "kW"}
    if len(values) == 1:
        return xr.Dataset({name: ("time", values[0], units)}, coordinates)
    coordinates["household"] = list(table.columns)
    return xr.Dataset({name: (("household", "time"), values, units)}, coordinates)
