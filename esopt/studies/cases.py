"""Case files: a model, its inputs and its options, as JSON or TOML. A case never runs code."""

import json
import runpy
import sys
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from esopt.core.part import Part
from esopt.core.problem import Problem
from esopt.data.declarations import Input, Number
from esopt.data.inputs import Given, validate
from esopt.data.readers.dataset import read_series
from esopt.data.readers.options import OPTION_NAMES
from esopt.data.tariffs import Tariff
from esopt.errors import InputError, unknown
from esopt.models.registry import Entry, declarations_of, entry
from esopt.solvers.methods import all_option_names

MOST_BYTES = 256 * 2**20
MOST_NESTING = 16
TABLES = ("inputs", "options", "data", "read", "tariff", "study", "backtest")
_KEYS = ("model", "name", "description", *TABLES)
_STUDY_SETTINGS = ("ownership", "purchase_cost", "installation_cost", "lifetime", "discount_rate")
_COMMAND_SETTINGS = {
    **dict.fromkeys(("policies", "window", "commit", "forecast"), "backtest"),
    **dict.fromkeys(("rule", "currency"), "study"),
    **dict.fromkeys(("fill", "timezone"), "read"),
}

Tables = dict[str, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Case:
    """A case, built. `tables` holds the settings of the commands, such as `tables["study"]`."""

    problem: Problem
    options: Mapping[str, Any]
    tables: Mapping[str, Mapping[str, Any]]
    tariff: Tariff | None = None
    files: tuple[Path, ...] = ()

    def refuse_as_output(self, path: str | Path) -> None:
        """Refuse to write where the case has read, or where nothing can be written."""
        target = Path(path).resolve()
        if target in [file.resolve() for file in self.files]:
            raise InputError(f"{path} is an input of this case. Write to another file.")
        if not target.parent.is_dir():
            raise InputError(f"there is no folder {Path(path).parent}. Make it, or choose another.")


def load_case(path: str | Path, sets: Iterable[str] = (), adds: Iterable[str] = ()) -> Case:
    """Build a case. Each of `sets` is NAME=VALUE, and each of `adds` is FILE.py:NAME."""
    path = Path(path)
    content = _parsed(path)
    model, tables = entry(content["model"]), {name: dict(content.get(name, {})) for name in TABLES}
    declared = {item.name: item for item in declarations_of(model.model)}
    _sort_names(tables, model, declared)
    for setting in sets:
        _apply(setting, tables, model, declared)
    if "solver_options" in tables["options"]:
        raise InputError("solver_options can make a solver write files, so only Python takes them.")

    known = all_option_names(model.model)
    if faults := [_not_an_option(name, known) for name in tables["options"] if name not in known]:
        raise InputError(*faults)

    files = _take_files(tables, declared)
    step_hours = tables["inputs"].get("step_hours")
    data = _read(files, path.parent, tables["read"], step_hours) if files else None
    if tables["data"]:
        data = validate((), Given().updated(data, tables["data"])).dataset.drop_vars("step_hours")
    tariff = _tariff(tables["tariff"], path.parent, tables["read"]) if tables["tariff"] else None
    parts = [load_part(add) for add in adds]
    theirs = _inputs_of(parts) - declared.keys()
    own = {name: value for name, value in tables["inputs"].items() if name not in theirs}
    problem = model.build(data, **own, **({"tariff": tariff} if tariff else {}))
    _refuse_unnamed_units(problem, data, [name for name in files if name in declared], declared)
    for part in parts:
        problem = problem + part
    if later := {name: value for name, value in tables["inputs"].items() if name in theirs}:
        problem = problem.assign(**later)
    named = [*files.values(), *tables["tariff"].values()]
    paths = [path.parent / name for source in named for name in _paths_in(source)]
    return Case(problem, tables["options"], tables, tariff, (path, *paths))


def load_part(where: str) -> Part | list[Part]:
    """The part, or list of parts, that FILE.py:NAME names. This does run the file."""
    file, _, name = where.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"--add takes FILE.py:NAME, as in rules.py:daily_cap, not {where!r}.")
    if not Path(file).is_file():
        raise InputError(f"there is no file {file}. Give its path from the current folder.")
    folder = str(Path(file).resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # as a script does, it may import the files beside it
    try:
        found = runpy.run_path(file)
    except (Exception, SystemExit) as error:
        raise InputError(f"{file} does not run: {type(error).__name__}: {error}") from None
    if name not in found:
        parts = [key for key, value in found.items() if isinstance(value, Part)]
        raise InputError(f"{file}: {unknown('part', name, parts)}")
    part: Part | list[Part] = found[name]
    return part


def _inputs_of(added: Any) -> set[str]:
    """The names of the inputs that a part, or a list of them, declares."""
    if isinstance(added, list | tuple):
        return {name for part in added for name in _inputs_of(part)}
    return {item.name for item in added.declarations()} if isinstance(added, Part) else set()


def parse_value(text: str) -> Any:
    """A value typed on a command line: JSON or TOML if it is either, else the text itself."""
    for parse in (json.loads, lambda value: tomllib.loads(f"value = {value}")["value"]):
        try:
            return parse(text.lower() if text in ("True", "False") else text)
        except (ValueError, RecursionError):
            continue
    return text


def _parsed(path: Path) -> dict[str, Any]:
    text = _text_of(path)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        content = json.loads(text, object_pairs_hook=_once_each) if is_json else tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}.") from None
    except RecursionError:
        content = None
    if content is None or _too_deep(content, MOST_NESTING) or not isinstance(content, dict):
        raise InputError(
            f"{path} must hold a table with a model and inputs, nested at most {MOST_NESTING} deep."
        )
    faults = [
        unknown("key", key, _KEYS) + _belongs(key, content) for key in content if key not in _KEYS
    ]
    faults += [
        f"{name} must be a table of names and values."
        for name in TABLES
        if not isinstance(content.setdefault(name, {}), dict)
    ]
    if "model" not in content:
        faults.append('there is no model. Start with, for instance, model = "community".')
    if faults:
        raise InputError(*(f"{path}: {fault}" for fault in faults))
    return content


def _text_of(path: Path) -> str:
    try:
        if not path.is_file():
            raise InputError(f"there is no case file {path}. `esopt example` writes one.")
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path} is over {MOST_BYTES >> 20} MB. Keep series in CSV files.")
        raw = path.read_bytes()
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} is given twice")
        table[key] = value
    return table


def _too_deep(value: Any, levels: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    nested = (item for item in inner if isinstance(item, dict | list))
    return levels < 0 or any(_too_deep(item, levels - 1) for item in nested)


def _belongs(key: str, content: Mapping[str, Any]) -> str:
    return "" if isinstance(content[key], dict) else " An input goes under [inputs]."


def _table_for(name: str, model: Entry, declared: Mapping[str, Input], written_in: str) -> str:
    """Inputs and options are told apart by name, so either table may hold either."""
    homes = ["inputs"] * (name in declared) + ["options"] * (name in all_option_names(model.model))
    if name in _STUDY_SETTINGS and not homes:
        return "study"
    if (table := _COMMAND_SETTINGS.get(name)) and model.model.name == "community" and not homes:
        raise InputError(
            f"{name} is a setting of {table}. Put it under [{table}], or --set {table}.{name}=..."
        )
    return written_in if written_in in homes or not homes else homes[0]


def _sort_names(tables: Tables, model: Entry, declared: Mapping[str, Input]) -> None:
    for table in ("inputs", "options"):
        for name in list(tables[table]):
            if (home := _table_for(name, model, declared, table)) != table:
                if name in tables[home]:
                    raise InputError(f"{name} is in both [{table}] and [{home}]. Keep one.")
                tables[home][name] = tables[table].pop(name)
    for name in tables["data"].keys() & declared.keys():
        raise InputError(
            f"{name} is an input of {model.model.name}. Move it from [data] to [inputs]."
        )
    if "data" in tables["inputs"] or "tariff" in tables["inputs"]:
        raise InputError("data and tariff are tables of their own. Move them out of [inputs].")


def _apply(setting: str, tables: Tables, model: Entry, declared: Mapping[str, Input]) -> None:
    name, equals, text = (piece.strip() for piece in setting.partition("="))
    table, _, name = name.rpartition(".")
    if not equals or not name:
        raise InputError(f"--set takes NAME=VALUE, as in capacity=40, not {setting!r}.")
    if table and table not in TABLES:
        raise InputError(f"--set {setting}: {unknown('table', table, TABLES)}")
    held = next((other for other in ("options", "data") if name in tables[other]), "inputs")
    value = parse_value(text)
    if isinstance(value, str) and Path(value).is_file() and Path(value).suffix:
        value = str(Path(value).resolve())  # typed paths start from the current folder
    tables[table or _table_for(name, model, declared, held)][name] = value


def _not_an_option(name: str, known: Iterable[str]) -> str:
    return unknown("option", name, known) + " A method is chosen with --method." * (
        name == "method"
    )


def _is_file(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(map(_is_file, value))
    return (
        "file" in value
        if isinstance(value, dict)
        else isinstance(value, str) and not _is_number(value)
    )


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _take_files(tables: Tables, declared: Mapping[str, Input]) -> dict[str, Any]:
    """Remove the series that name files from their tables."""
    series = [
        name
        for name, item in declared.items()
        if isinstance(item.rule, Number) and "time" in (*item.dims, *item.may_vary)
    ]
    return {
        name: tables[table].pop(name)
        for table, names in (("inputs", series), ("data", list(tables["data"])))
        for name in names
        if _is_file(tables[table].get(name))
    }


def _paths_in(source: Any) -> list[str]:
    if isinstance(source, list):
        return [path for item in source for path in _paths_in(item)]
    return (
        _paths_in(source.get("file"))
        if isinstance(source, dict)
        else [source] * isinstance(source, str)
    )


def _read(
    files: Mapping[str, Any], folder: Path, options: Mapping[str, Any], counted_hours: Any = None
) -> xr.Dataset:
    axis = {name: options.get(name) for name in ("step_hours", "start", "end")}
    known = (*OPTION_NAMES, *axis)
    faults = [unknown("key of [read]", name, known) for name in options if name not in known]
    faults += [
        f"{name} cannot name a series. Rename it." for name in files if name in (*known, "folder")
    ]
    if faults:
        raise InputError(*faults)
    shared = {name: value for name, value in options.items() if name not in axis}
    return read_series({**shared, **files}, folder, **axis, counted_hours=counted_hours)


def _refuse_unnamed_units(
    problem: Problem, data: xr.Dataset | None, names: list[str], declared: Mapping[str, Input]
) -> None:
    """The reader asks this of `load` and `pv`. Only the model knows its other flows."""
    if data is None or problem.inputs.step_hours == 1:
        return
    if faults := [
        f"the file of {name} names no unit, and with slots of {problem.inputs.step_hours:g} h kW "
        f'and kWh differ. Give it, as in {name} = {{ file = "...", unit = "kW" }}.'
        for name in names
        if declared[name].unit == "kW" and "units" not in data[name].attrs
    ]:
        raise InputError(*faults)


def _tariff(table: Mapping[str, Any], folder: Path, options: Mapping[str, Any]) -> Tariff:
    """A tariff's series keep their own span and step; it brings them to the data's."""
    own = {name: value for name, value in options.items() if name in OPTION_NAMES}
    prices = {
        name: _read({name: table[name]}, folder, own)[name]
        for name in ("buy_price", "sell_price")
        if _is_file(table.get(name))
    }
    return Tariff.from_mapping({**table, **prices})
