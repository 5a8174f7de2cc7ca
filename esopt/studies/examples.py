"""Write a model's example as a case file, with its series beside it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from esopt.data.declarations import Input, Number
from esopt.data.files import write_atomically
from esopt.errors import InputError
from esopt.models.registry import declarations_of, entry

_READ_UNITS = ("kW", "money/kWh")
_START = "2025-06-02"


def write_example(model_name: str, folder: str | Path) -> Path:
    """Return the case's path. No file that is there is overwritten."""
    model, folder = entry(model_name).model, Path(folder)
    data = model.example()
    lines = [f"# {model.summary}", f"# `esopt describe {model.name}` lists every input."]
    lines += [f'model = "{model.name}"', "", "[inputs]"]
    files = {}
    for item in declarations_of(model):
        if item.name in data and _is_series(item, data[item.name]):
            files[f"{item.name}.csv"] = _table(data, item.name)
            unit = item.unit.replace("money", "") if item.unit in _READ_UNITS else "none"
            lines.append(_line(item, f'{{ file = "{item.name}.csv", unit = "{unit}" }}'))
        elif item.name in data:
            values = data[item.name].transpose(..., "time", missing_dims="ignore").values
            lines.append(_line(item, _toml(values.tolist())))
    files["case.toml"] = "\n".join([*lines, ""])
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder} already holds {', '.join(taken)}. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}.") from None
    for name, text in files.items():
        write_atomically(folder / name, text)
    return folder / "case.toml"


def _is_series(item: Input, values: xr.DataArray) -> bool:
    return isinstance(item.rule, Number) and values.sizes.get("time", 0) > 1


def _table(data: xr.Dataset, name: str) -> str:
    series = data[name].transpose("time", ...)
    stamps = data.get_index("time")
    if not isinstance(stamps, pd.DatetimeIndex):
        step = pd.Timedelta(seconds=round(3600 * float(data.get("step_hours", 1.0))))
        stamps = pd.date_range(_START, periods=len(stamps), freq=step)
    members = series.get_index(series.dims[1]) if series.ndim > 1 else [name]
    columns = [label if isinstance(label, str) else f"home_{label + 1:02}" for label in members]
    table = pd.DataFrame(series.values.reshape(len(stamps), -1), stamps, columns)
    return table.rename_axis("time").to_csv(lineterminator="\n", date_format="%Y-%m-%dT%H:%M:%S")


def _line(item: Input, value: str) -> str:
    remark = ", ".join(filter(None, [item.meaning, item.unit]))
    return f"# {remark}\n{item.name} = {value}"


def _toml(value: Any) -> str:
    if isinstance(value, list):
        rows = bool(np.ndim(value) > 1)
        return (
            "["
            + "\n  " * rows
            + ("," + ("\n  " if rows else " ")).join(map(_toml, value))
            + "\n" * rows
            + "]"
        )
    return repr(value) if isinstance(value, float) else json.dumps(value)
