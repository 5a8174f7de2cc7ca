"""Split a file into channels, whether it is wide, long, a row per day or NEM12."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from unicodedata import normalize

import numpy as np
import pandas as pd

from esopt.data.readers import words
from esopt.data.readers.cells import read_grid
from esopt.data.readers.channel import Channel, household_in
from esopt.data.readers.columns import Column, counts_rows
from esopt.data.readers.counts import counted_columns
from esopt.data.readers.days import day_of, day_readings
from esopt.data.readers.nem12 import is_nem12, nem12_channels
from esopt.data.readers.numbers import Cells, Integers, decimal_mark, is_blank, is_numeric
from esopt.data.readers.options import Source
from esopt.data.readers.stamps import Stamps
from esopt.data.readers.table import Table, find_table
from esopt.data.readers.timing import row_stamps, with_marks
from esopt.data.readers.units import MONEY, is_unit, other_unit_in, unit_above, unit_in
from esopt.data.readers.words import role_of, says, without
from esopt.errors import listing

_MOST_CHANNELS = 100_000
_NOT_ACTIVE = frozenset({"gas", "reactive", "kvarh", "kvar"})
_NUMBERING = frozenset({"no", "nr", "number", "code", "num", "id", "serial"})
_CHANNEL = frozenset({"channel", "register", "suffix", "stream"})
_ROW_NUMBERS = ("index", "row", "no", "nr", "n", "#", "id", "slot", "step", "t", "unnamed0")


@dataclass(frozen=True)
class _Body:
    """A table with one stamp a row: its columns of values, and those that label the rows."""

    stamps: Stamps
    values: list[Column]
    labels: list[Column]


def read_channels(source: Source) -> tuple[list[Channel], str]:
    """Every channel in a file, and the decimal mark of its numbers."""
    grid = read_grid(source)
    if is_nem12(grid):
        channels = nem12_channels(source, grid)
    elif counted := counted_columns(source, grid):
        channels = list(_channels(source, _counted_body(source, *counted), []))
    else:
        table = find_table(source, grid)
        channels = list(_channels(source, _body(source, table), table.above))
    repeated = [name for name, count in Counter(c.name for c in channels).items() if count > 1]
    if repeated:
        raise source.error(
            f"several columns are named {listing(map(repr, repeated))}. Rename them."
        )
    if not channels:
        raise source.error("there is no column of values beside the stamps. Export it again.")
    energies = tuple(channel.cells for channel in channels if channel.is_energy)
    channels = [replace(channel, beside=energies) for channel in channels]
    return channels, decimal_mark(source, [channel.cells for channel in channels], grid.separator)


def _body(source: Source, table: Table) -> _Body:
    stamps, used = row_stamps(source, table)
    numbers = [c for c in table.of_kind("number", "blank") if all(c is not u for u in used)]
    labels = [_with_directions(_one_spelling(column)) for column in table.of_kind("text")]
    if day := day_of(table):
        columns = day.columns
        labels += [c for c in numbers if _names_somebody(c) and all(c is not d for d in columns)]
        stamps, cells, at = day_readings(source, day, stamps)
        unit = unit_in(columns[0].name)
        values = [Column(f"value ({unit.text})" if unit else "value", "number", cells)]
        labels = [replace(label, cells=label.cells[at]) for label in labels]
        return _Body(with_marks(source, stamps), values, labels)
    numbers = [c for c in numbers if not (words.key(c.name) in _ROW_NUMBERS and counts_rows(c))]
    names = [column for column in numbers if _holds_codes(column, stamps.wall)]
    names = names if len(names) < len(numbers) else []
    values = [column for column in numbers if all(column is not name for name in names)]
    _refuse_text_among_homes(source, values, labels, table.rows)
    return _Body(with_marks(source, stamps), values, names + labels)


def _counted_body(source: Source, columns: list[Column], stamps: Stamps) -> _Body:
    values = [column for column in columns if column.kind in ("number", "blank")]
    labels = [column for column in columns if column.kind == "text"]
    _refuse_text_among_homes(source, values, labels, stamps.rows)
    return _Body(stamps, values, labels)


def _one_spelling(label: Column) -> Column:
    """The labels, with those that differ only in case or spacing spelt as the first of them."""
    codes, texts = pd.factorize(label.cells)
    first: dict[str, str] = {}
    plain = [" ".join(normalize("NFKC", text).casefold().split()).rstrip(".") for text in texts]
    spelt = [first.setdefault(key, text) for key, text in zip(plain, texts, strict=True)]
    return replace(label, cells=np.array(spelt, dtype=object)[codes])


def _names_somebody(column: Column) -> bool:
    return _names_only(column, words.IDENTITY) and column.kind == "number"


def _names_only(column: Column, vocabulary: frozenset[str]) -> bool:
    """Whether a header is like `Customer` or `meter no`, and not like `Flat A`."""
    rest = set(words.words(column.name)) - vocabulary - _NUMBERING
    return says(column.name, vocabulary) and not rest


def _household(keys: list[Column], parts: list[str], name: str | None) -> str:
    """Whose a channel is. A kind of reading, such as a direction, is nobody."""
    whose = [
        part
        for key, part in zip(keys, parts, strict=True)
        if says(key.name, words.IDENTITY)
        or not (says(key.name, words.KIND) or (says(key.name, _CHANNEL) and role_of(part)))
    ]
    return " ".join(filter(None, map(household_in, [*whose, name or ""])))


def _holds_codes(column: Column, wall: Integers) -> bool:
    """Whether a column of numbers says whose reading a row is."""
    first = column.cells[0]
    fractional = is_numeric(first) and not (first.isdecimal() or "E+" in first)
    if fractional or unit_in(column.name) or role_of(column.name):
        return False
    codes, distinct = pd.factorize(column.cells)
    rows_a_stamp = len(wall) / len(np.unique(wall))
    if (
        rows_a_stamp > 1.3
        and len(distinct) <= 2 * rows_a_stamp
        and _repeats(wall, codes) < len(wall) / 50
    ):
        return True
    if len(distinct) > max(len(wall) / 10, 2 * rows_a_stamp):
        return False
    if all(len(code) > 8 or re.fullmatch(r"0\d+", code) for code in distinct):
        return True
    numbered = says(column.name, words.HOME) or re.search(r"\d", column.name)
    if len(distinct) == 1 and re.fullmatch(r"\d{5,}(?<!00)", first) and not numbered:
        return True
    a_home = words.key(column.name) in ("home", "house", "flat", "building", "apartment", "meter")
    return _names_somebody(column) and (rows_a_stamp > 1.3 or not a_home)


def _refuse_text_among_homes(
    source: Source, values: list[Column], labels: list[Column], rows: Integers
) -> None:
    """A column of words named like the columns of numbers is a home that would be lost."""
    patterns = {re.sub(r"\d+", "0", c.name) for c in values if not c.name.startswith("column ")}
    for label in labels:
        alike = re.search(r"\d", label.name) and re.sub(r"\d+", "0", label.name) in patterns
        if alike and not source.options.column:
            message = f"{label.name} holds text, not numbers. Correct it, or choose with column."
            raise source.error(message, rows[0])


def _repeats(wall: Integers, groups: Cells) -> int:
    return int(pd.DataFrame({"wall": wall, "group": groups}).duplicated().sum())


def _keys(body: _Body) -> tuple[list[Column], Cells]:
    """The labels that tell series apart, and the series of each row."""
    wall = body.stamps.wall
    keys: list[Column] = []
    groups = np.zeros(len(wall), dtype=np.int64)

    def split(cells: Cells) -> Cells:
        return pd.factorize(groups * len(wall) + pd.factorize(cells)[0])[0]

    def is_sure(label: Column) -> bool:
        distinct = set(label.cells)
        if len(distinct) > max(len(wall) / 2, 2):
            return False
        return says(label.name, words.IDENTITY) or len(set(map(role_of, distinct))) > 1

    labels = [c for c in body.labels if len(set(c.cells)) > 1 and not says(c.name, words.REMARK)]
    if any(_names_only(c, words.METER) and len(set(c.cells)) == 1 for c in body.labels):
        labels = [label for label in labels if not _is_replaced_meter(label, wall)]
    for label in sorted(labels, key=lambda c: (not is_sure(c), -len(set(c.cells)))):
        before, after = _repeats(wall, groups), _repeats(wall, split(label.cells))
        needed = before - after > len(wall) / 10 and len(set(label.cells)) <= len(wall) / 2
        needed = needed or any(map(_is_gas, set(label.cells)))
        if needed or (is_sure(label) and (not keys or role_of(label.cells[0]))):
            # Day and night registers take turns, and are one series.
            plain = {text: without(text, words.REGISTER) or text for text in set(label.cells)}
            merged = np.array([plain[text] for text in label.cells], dtype=object)
            if _repeats(wall, split(merged)) == after:
                label = replace(label, cells=merged)
            keys.append(label)
            groups = split(label.cells)
    return keys, groups


def _is_replaced_meter(label: Column, wall: Integers) -> bool:
    """Whether one connection's meters follow each other, and so give one series."""
    if not (_names_only(label, words.METER) and says(label.name, frozenset({"meter", "zahler"}))):
        return False
    spans = pd.Series(wall).groupby(label.cells).agg(["min", "max"]).sort_values("min").to_numpy()
    return bool((spans[1:, 0] > spans[:-1, 1]).all())


def _with_directions(label: Column) -> Column:
    """The channels of Australian meters, with their direction in words: `E1 import`."""
    named = says(label.name, _CHANNEL)
    found = {text: words.stream_direction(text) for text in set(label.cells) if named}
    if not found or not all(found.values()):
        return label
    spelt = {text: f"{text} {direction}" for text, direction in found.items()}
    return replace(label, cells=np.array([spelt[text] for text in label.cells], dtype=object))


def _channels(source: Source, body: _Body, above: list[str]) -> Iterator[Channel]:
    keys, groups = _keys(body)
    if (groups.max() + 1) * len(body.values) > _MOST_CHANNELS:
        raise source.error(f"the file has over {_MOST_CHANNELS:,} series. Split it.")
    if keys:
        source.note(f"Series are told apart by {listing(repr(key.name) for key in keys)}.")
    if unused := [c.name for c in body.labels if all(c.name != key.name for key in keys)]:
        source.note(f"Columns that hold no readings: {listing(map(repr, unused))}.")
    units = [c for c in body.labels if says(c.name, words.UNIT) or is_unit(c.cells[0])]
    units = [column for column in units if any(map(_is_any_unit, set(column.cells)))]
    constant = [c.cells[0] for c in body.labels if len(set(c.cells)) == 1]
    asides = _asides(body.values)
    values = [c for c in body.values if c.kind != "blank" or c.name not in asides]
    general = unit_above(above) or unit_above([source.path.name])
    # Where a row names its meter, its columns are that meter's quantities, and not households.
    one_meter = len(values) > 1 and any(_names_only(label, words.METER) for label in body.labels)
    if one_meter and any(column.kind != "blank" for column in values):
        values = [c for c in values if c.kind != "blank" or role_of(c.name) or unit_in(c.name)]
    values = _numbered_apart(values) if one_meter else values
    # As many columns of units as of values are one for each.
    units = units if len(units) == len(values) else units[:1]
    order = np.argsort(groups, kind="stable")
    for at in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        parts = [key.cells[at[0]] for key in keys]
        stamps = body.stamps.take(at)
        found = [_one_unit(source, column.cells[at], stamps.rows) for column in units]
        for number, column in enumerate(values):
            written = found[number : number + 1] or found
            named = parts if len(values) == 1 and parts else [*parts, column.name]
            name = " ".join(named).strip() or "unnamed"
            text = " ".join([*parts, column.name])
            context = text if stamps.on_change else " ".join([text, *constant])
            own_name = None if one_meter or named is parts else column.name
            # A unit of energy in the row is not that of a price beside it.
            own = [u for u in written if not says(column.name, words.PRICE) or _is_price(u)]
            yield Channel(
                name=name,
                titles=(*parts, column.name),
                household=_household(keys, parts, own_name),
                role=role_of(" ".join(parts)) or role_of(text if len(values) > 1 else context),
                aside=column.name in asides
                or any(unit and not unit_in(unit) for unit in written)
                or says(text, _NOT_ACTIVE)
                or any(map(_is_gas, constant)),
                units=(_as_unit(column.name), *own, *parts, *filter(_names_unit, constant)),
                general_unit=general,
                cells=column.cells[at],
                stamps=stamps,
            )


def _numbered_apart(columns: list[Column]) -> list[Column]:
    """A meter's second `Usage` becomes `Usage 2`, so that it can be chosen."""
    names = [column.name for column in columns]
    counts = [names[: at + 1].count(name) for at, name in enumerate(names)]
    return [
        replace(column, name=f"{column.name} {count}") if count > 1 else column
        for column, count in zip(columns, counts, strict=True)
    ]


def _as_unit(name: str) -> str:
    return f"({name})" if name in ("W", "MW") else name


def _is_gas(label: str) -> bool:
    return words.key(label) in ("gas", "naturalgas")


def _is_price(text: str) -> bool:
    unit = unit_in(text)
    return unit is not None and unit.kind == "price"


def _names_unit(text: str) -> bool:
    return not is_unit(text) and unit_in(text) is not None


def _is_any_unit(text: str) -> bool:
    return bool(unit_in(text, alone=True) or other_unit_in(f"({text})"))


def _asides(columns: list[Column]) -> set[str]:
    """`M3` is no volume if it is numbered like the households beside it."""
    asides = {column.name for column in columns if _is_aside(column)}
    homes = {re.sub(r"\d+", "0", c.name) for c in columns if c.name not in asides}
    return {name for name in asides if re.sub(r"\d+", "0", name) not in homes}


def _is_aside(column: Column) -> bool:
    """Whether a column holds something other than energy or its price, such as a cost."""
    name = column.name
    if says(name, words.PRICE) or _is_price(name):
        return False
    if unit_in(name):
        specific = re.search(r"/(m2|kwp)", words.key(name)) is not None
        return specific or says(name, _NOT_ACTIVE | {"capacity", "soc"})
    if words.key(name) == "day":  # the day of the month, or somebody's name
        return all(cell.isdecimal() or not cell for cell in column.cells)
    if other_unit_in(name) or (says(name, words.SLOT) and _counts_hours(column)):
        return True
    return says(name, words.NOT_ENERGY | MONEY) or words.key(name) in words.SLOT


def _counts_hours(column: Column) -> bool:
    return set(column.cells) - {"0", "24", "25"} == {str(hour) for hour in range(1, 24)}


def _one_unit(source: Source, cells: Cells, rows: Integers) -> str:
    written = [cell for cell in dict.fromkeys(cells) if not is_blank(cell)]
    for text in written:
        if words.key(text) != words.key(written[0]):
            message = f"the unit changes from {written[0]!r} to {text!r}. Use one for each series."
            raise source.error(message, rows[np.argmax(cells == text)])
    return f"({written[0]})" if written else ""
