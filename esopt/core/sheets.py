"""Outputs as tables for a spreadsheet: one of slots, and one of totals."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import xarray as xr

from esopt.data.axes import axes_of
from esopt.data.files import as_text_cell, write_atomically
from esopt.errors import InputError

Rows = Iterable[Iterable[Any]]
_MOST_XLSX_ROWS, _MOST_XLSX_COLUMNS = 1_048_575, 16_384


def write_csv(path: str | Path, outputs: xr.Dataset, facts: Mapping[str, Any]) -> None:
    path, columns, totals = Path(path), _slot_columns(outputs), _totals(outputs, facts)
    if columns:
        write_atomically(path, csv_text(_rows(columns)))
        path = path.with_stem(f"{path.stem}_totals")
    write_atomically(path, csv_text(totals))


def write_xlsx(path: str | Path, outputs: xr.Dataset, facts: Mapping[str, Any]) -> None:
    columns = _slot_columns(outputs)
    if len(columns) > _MOST_XLSX_COLUMNS or outputs.sizes.get("time", 0) > _MOST_XLSX_ROWS:
        raise InputError(f"the result is too large for a worksheet. Save {path} as CSV or netCDF.")
    tables = {"totals": _totals(outputs, facts)} | ({"slots": _rows(columns)} if columns else {})
    write_workbook(path, tables)


def csv_text(rows: Rows) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [as_text_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def write_workbook(path: str | Path, tables: Mapping[str, Rows]) -> None:
    from openpyxl import Workbook

    workbook, buffer = Workbook(write_only=True), io.BytesIO()
    try:
        for title, rows in tables.items():
            sheet = workbook.create_sheet(title)
            sheet.freeze_panes = "B2"
            sheet.column_dimensions["A"].width = 26
            for row in rows:
                sheet.append([_cell(sheet, value) for value in row])
        workbook.save(buffer)
    except OSError as error:
        # A sheet has two streams, and one that is left open prints a traceback later.
        for sheet in 2 * workbook.worksheets:
            with suppress(Exception):
                sheet.close()
        raise InputError(
            f"cannot write {path}: {error.strerror or error}. Its sheets are drafted in the "
            "temporary folder: make room there, or name another in TMPDIR."
        ) from None
    write_atomically(path, buffer.getvalue())


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        value = str(value)
    if not isinstance(value, str):
        return value
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
    cell.data_type = "s"  # never a formula
    return cell


def _rows(columns: Mapping[str, list[Any]]) -> Iterator[Iterable[Any]]:
    yield list(columns)
    yield from zip(*columns.values(), strict=True)


def _slot_columns(outputs: xr.Dataset) -> dict[str, list[Any]]:
    """A state gives two columns: its level at the start and at the end of each slot."""
    time = axes_of(outputs).get("time")
    if time is None:
        return {}
    dated = time.wall_clock is not None
    columns = {
        "time": [time.label(slot) for slot in range(len(time))] if dated else list(time.index)
    }
    ends = {"time": {"": slice(None)}, "boundary": {"_start": slice(-1), "_end": slice(1, None)}}
    for name, output in outputs.data_vars.items():
        for dim in ends.keys() & output.dims:
            rows = output.transpose(..., dim).values.reshape(-1, output.sizes[dim])
            unit = f" ({output.attrs['units']})" if "units" in output.attrs else ""
            for member, values in zip(_members(output, dim), rows, strict=True):
                for suffix, slots in ends[dim].items():
                    title = f"{name}{suffix}[{member}]" if member else f"{name}{suffix}"
                    columns[title + unit] = values[slots].tolist()
    return columns


def _totals(outputs: xr.Dataset, facts: Mapping[str, Any]) -> Rows:
    rows: list[Iterable[Any]] = [("name", "of", "value", "unit")]
    for name in ("model", "method", "kind", "status", "objective", "gap"):
        rows += [] if name in outputs else [(name, "", facts[name], "")]
    for key, output in outputs.data_vars.items():
        if not {"time", "boundary"} & set(output.dims):
            values = zip(_members(output, None), output.values.ravel().tolist(), strict=True)
            rows += [
                (key, member, value, output.attrs.get("units", "")) for member, value in values
            ]
    return rows + [("note", "", note, "") for note in facts["notes"]]


def _members(output: xr.DataArray, without: str | None) -> Iterator[str]:
    labels = [map(str, output.get_index(dim)) for dim in output.dims if dim != without]
    return (", ".join(member) for member in product(*labels))
