"""Rows as a table of plain text."""

from collections.abc import Iterable, Mapping
from typing import Any


def plain_table(rows: Iterable[Mapping[str, Any]], formats: Mapping[str, str]) -> str:
    """The columns of `formats`. One with a format holds numbers, and is set flush right."""
    cells = [list(formats)]
    cells += [[_cell(row[name], form) for name, form in formats.items()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = [">" if form else "<" for form in formats.values()]
    return "\n".join(
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(line, sides, widths, strict=True)
        ).rstrip()
        for line in cells
    )


def _cell(value: Any, form: str) -> str:
    if value is None:
        return "-"
    return "0" if form.endswith("g") and value == 0 else format(value, form)
