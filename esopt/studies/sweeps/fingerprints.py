"""A digest of any value, which is the same in every process and changes when the value does.

The user's own code counts by what it does, with all that it refers to. A library's code counts
by its name and version.
"""

import copyreg
import dis
import hashlib
import importlib.util
import sys
import types
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path, PurePath
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
import xarray as xr

from esopt.studies.sweeps.reads import PACKAGE, file_digest, is_library_file

_PLAIN = (type(None), bool, int, float, complex, bytes, type(...), range)
_READ_OUTSIDE_PYTHON = (".nc", ".nc4", ".h5", ".hdf5", ".parquet", ".feather", ".db", ".sqlite")
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__orig_bases__"),
}


class Fingerprints:
    """Digests values, noting the user's `modules` that they use and what was `unreadable`."""

    def __init__(self) -> None:
        self.modules: dict[str, types.ModuleType] = {}
        self.unreadable: set[str] = set()

    def of(self, value: Any) -> str:
        try:
            return self._digest(value, {}).hex()
        except RecursionError:
            return self._unreadable("deeply nested value")

    def _unreadable(self, what: str) -> str:
        """What cannot be read may have changed, so it never matches."""
        self.unreadable.add(what)
        return uuid4().hex

    def _digest(self, value: Any, seen: dict[int, tuple[Any, bytes]]) -> bytes:
        if type(value) in _PLAIN:
            return hashlib.sha256(value if type(value) is bytes else b"\0" + _text(value)).digest()
        if id(value) not in seen:
            seen[id(value)] = value, b"itself"  # holding the value keeps its id from being reused
            pieces = [self._digest(piece, seen) for piece in self._pieces(value)]
            whole = b"".join(sorted(pieces) if type(value) in (set, frozenset) else pieces)
            seen[id(value)] = value, hashlib.sha256(_text(type(value).__name__) + whole).digest()
        return seen[id(value)][1]

    def _pieces(self, value: Any) -> Iterator[Any]:
        if type(value) is str or isinstance(value, PurePath):
            yield _text(text := str(value))
            if text.lower().endswith(_READ_OUTSIDE_PYTHON):
                yield _text(file_digest(text))
        elif type(value) in (list, tuple, set, frozenset):
            yield from value
        elif type(value) in (dict, types.MappingProxyType):
            yield from value.items()
        elif type(value) is np.ndarray:
            yield from (str(value.dtype), value.shape)
            yield value.tolist() if value.dtype.hasobject else _array_digest(value)
        elif isinstance(value, xr.Variable):
            yield from (value.dims, value.values, value.attrs)
        elif isinstance(value, xr.DataArray):
            yield from (value.name, value.variable, dict(value.coords.variables))
        elif isinstance(value, xr.Dataset):
            yield from (dict(value.variables), list(value.coords), value.attrs)
        elif isinstance(value, pd.Index):
            yield from (list(value.names), str(value.dtype), np.asarray(value.values))
        elif isinstance(value, types.ModuleType | type | types.FunctionType | types.CodeType):
            yield from self._code(value)
        elif isinstance(value, types.MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property):
            yield from (value.fget, value.fset)
        elif isinstance(value, cached_property):
            yield value.func
        elif (callable(value) and hasattr(value, "__wrapped__")) or isinstance(value, classmethod):
            yield from (type(value), value.__wrapped__)
        else:
            yield from self._state(value)

    def _state(self, value: Any) -> Iterator[Any]:
        """What pickling would keep of an object, less what it has cached."""
        kind = type(value)
        try:
            reduce = copyreg.dispatch_table.get(kind)
            reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # an object may refuse in any way
            yield self._unreadable(kind.__name__)
            return
        yield kind
        for piece in [reduced] if isinstance(reduced, str) else reduced:
            if type(piece) is dict:
                cached = [k for k in piece if type(getattr(kind, str(k), 0)) is cached_property]
                piece = {name: item for name, item in piece.items() if name not in cached}
            yield list(piece) if isinstance(piece, Iterator) else piece

    def _code(self, value: Any) -> Iterator[Any]:
        if isinstance(value, types.CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
            yield from (value.co_argcount, value.co_kwonlyargcount, value.co_exceptiontable)
            return
        is_module, is_function = type(value) is types.ModuleType, type(value) is types.FunctionType
        home = value.__name__ if isinstance(value, types.ModuleType) else str(value.__module__)
        if is_function:  # a wrapper borrows the `__module__` of what it wraps
            home = value.__globals__.get("__name__", "")
        if _is_library(home):
            yield from (home, getattr(value, "__qualname__", ""), _version(home.partition(".")[0]))
            if is_function and "<locals>" in value.__code__.co_qualname:
                yield from (value.__code__, value.__defaults__, _closure(value))
            return
        if home in sys.modules and home != "__main__":
            self.modules[home] = sys.modules[home]
        if is_function:
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__, vars(value))
            yield from (_closure(value), dict(_referred_to(value.__code__, value.__globals__)))
        elif is_module:
            yield {name: item for name, item in vars(value).items() if not name.startswith("__")}
        else:
            yield from (value.__name__, getattr(value, "__bases__", ()))
            yield {name: item for name, item in vars(value).items() if name not in _BOOKKEEPING}


@cache
def own_code() -> str:
    """A digest of esopt itself, whose version number stays the same between releases."""
    folders = [PACKAGE, *(PACKAGE / name for name in ("models", "solvers"))]
    sources = sorted({path.resolve() for folder in folders for path in folder.rglob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _text(value: Any) -> bytes:
    return repr(value).encode(errors="backslashreplace")


def _array_digest(array: np.ndarray) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data).digest()


def _closure(function: types.FunctionType) -> list[Any]:
    contents = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a name that is not yet bound
            contents.append(cell.cell_contents)
    return contents


def _referred_to(code: types.CodeType, names: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The globals that the code reads, and the user's modules that it imports."""
    instructions = list(dis.get_instructions(code))
    for number, instruction in enumerate(instructions):
        name = instruction.argval
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in names:
            yield name, names[name]
        elif instruction.opname == "IMPORT_NAME":
            level, members = (earlier.argval for earlier in instructions[number - 2 : number])
            name = "." * level + name if isinstance(level, int) else name
            yield from _imported(name, members or (), names.get("__package__"))
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _referred_to(inner, names)


def _imported(name: str, members: Any, package: str | None) -> Iterator[tuple[str, Any]]:
    with suppress(Exception):  # a point that cannot import it fails, and is not kept
        name = importlib.util.resolve_name(name, package)
        found = importlib.util.find_spec(name.partition(".")[0])
        if found and (found.has_location or not found.origin) and not _is_library_spec(found):
            yield f"import {name} {members}", __import__(name, fromlist=members or ["_"])


def _is_library_spec(spec: Any) -> bool:
    places = [spec.origin] if spec.origin else spec.submodule_search_locations or []
    return any(map(is_library_file, places))


def _is_library(module: str) -> bool:
    top = module.partition(".")[0]
    if top == "esopt" or (top in sys.stdlib_module_names and top != "__main__"):
        return True
    file = getattr(sys.modules.get(module), "__file__", None)
    return top != "__main__" and isinstance(file, str) and is_library_file(file)


@cache
def _version(package: str) -> str:
    """Its number, or else the state of its first file."""
    module = sys.modules.get(package)
    if package in sys.stdlib_module_names or module is None:
        return ""
    file = vars(module).get("__file__")
    return str(vars(module).get("__version__") or (file and Path(file).stat().st_mtime_ns))
