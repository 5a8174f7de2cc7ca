"""The stored form of a result or a sweep: a dataset, facts as JSON, and arrays in groups."""

import hashlib
import io
import json
import mmap
import struct
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from esopt.data.files import refuse_newer_format, write_atomically
from esopt.errors import InputError

FORMAT_VERSION = 1
MOST_BYTES = 16 * 2**30
"""The most that a stored file may unpack to."""
_SEAL = b"esopt-sha256"
"""HDF5 does not notice a changed value, so a digest follows its data, where readers ignore it."""
_HEAP = b"GCOL\x01\0\0\0"
_ENTRY = struct.Struct("<H6xQ")
"""The head of an HDF5 global heap, or of an entry in one: a number and a size."""


def write(
    path: str | Path,
    content: str,
    data: xr.Dataset,
    facts: Mapping[str, Any],
    arrays: Mapping[str, xr.DataArray],
) -> None:
    attrs = {
        "esopt_content": content,
        "esopt_format_version": FORMAT_VERSION,
        "esopt_facts": json.dumps(facts),
        "esopt_arrays": json.dumps(list(arrays)),
    }
    # HDF5 does not survive a full disk, so the file is made in memory.
    buffer: Any = io.BytesIO()
    _storable(data).assign_attrs(attrs).to_netcdf(buffer, engine="h5netcdf")
    for number, array in enumerate(arrays.values()):
        group = _storable(array.to_dataset(name="values"))
        group.to_netcdf(buffer, mode="a", group=f"array_{number}", engine="h5netcdf")
    whole = buffer.getvalue()
    write_atomically(path, whole + _SEAL + hashlib.sha256(whole).digest())


def read(
    path: str | Path, content: str, fact_names: Sequence[str]
) -> tuple[xr.Dataset, dict[str, Any], dict[str, xr.DataArray]]:
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}. Check the path.")
    try:
        if not _is_sealed(Path(path)):
            _check_heaps(Path(path))
        _check_root(path)
        data = _load(path, None, content)
        attrs = {key: data.attrs.pop(key) for key in list(data.attrs) if key.startswith("esopt_")}
        facts = json.loads(attrs["esopt_facts"])
        arrays = {
            name: _load(path, f"array_{number}", content)["values"].rename(name)
            for number, name in enumerate(json.loads(attrs["esopt_arrays"]))
        }
        if odd := [name for name in fact_names if not _is_fact(name, facts[name])]:
            raise ValueError(f"{odd[0]} is {facts[odd[0]]!r:.60}")
        return data, {name: facts[name] for name in fact_names}, arrays
    except InputError:
        raise
    except Exception as error:  # HDF5 and xarray raise many kinds on a damaged file
        raise InputError(
            f"{path} is damaged, or is not a {content} that esopt saved as netCDF ({error}). "
            "Restore it, or solve again."
        ) from None


def _is_sealed(path: Path) -> bool:
    """A file that another program has rewritten has no seal. A wrong seal is an error."""
    digest = hashlib.sha256()
    length = path.stat().st_size - len(_SEAL) - digest.digest_size
    with path.open("rb") as file:
        file.seek(max(length, 0))
        if not (trailer := file.read()).startswith(_SEAL):
            return False
        file.seek(0)
        while block := file.read(min(length - file.tell(), 2**24)):
            digest.update(block)
    if trailer != _SEAL + digest.digest():
        raise ValueError("its checksum is wrong")
    return True


def _check_heaps(path: Path) -> None:
    """HDF5 loops for ever on a heap of texts in which an entry has lost its length."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as whole:
        at = 0
        while (start := whole.find(_HEAP, at)) >= 0:
            at, end = start + _ENTRY.size, start + _ENTRY.unpack_from(whole, start)[1]
            while at + _ENTRY.size <= end:
                number, size = _ENTRY.unpack_from(whole, at)
                # Entry 0 is the free space. The others are padded to 8 bytes.
                length = _ENTRY.size + size + -size % 8 if number else size
                if not 0 < length <= end - at:
                    raise ValueError("its heap of texts is broken")
                at += length


def _check_root(path: str | Path) -> None:
    """h5netcdf prints a traceback as it discards a file whose root it could not read."""
    import h5py

    with h5py.File(path, "r") as file:
        file.attrs.get("_nc3_strict")


def _is_fact(name: str, value: Any) -> bool:
    """Without a seal, a fact may have been changed to anything."""
    if name in ("costs", "timings"):
        return isinstance(value, dict) and all(map(_is_number, value.values()))
    if name == "notes":
        return isinstance(value, list) and all(isinstance(note, str) for note in value)
    if name in ("objective", "gap", "bound"):
        return _is_number(value) or (value is None and name != "objective")
    return isinstance(value, str)


def _is_number(value: Any) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**63)


def _load(path: str | Path, group: str | None, content: str) -> xr.Dataset:
    settings: dict[str, Any] = {"decode_timedelta": True, "create_default_indexes": False}
    with xr.open_dataset(path, engine="h5netcdf", group=group, **settings) as data:
        if group is None:
            _refuse_other_format(path, data.attrs, content)
        if data.nbytes > MOST_BYTES:
            raise InputError(f"{path} unpacks to over {MOST_BYTES >> 30} GB, which is the limit.")
        if not all(isinstance(one.attrs.get("units", ""), str) for one in data.values()):
            raise ValueError("a unit is not text")
        loaded = data.load().drop_encoding()
    return loaded.assign_coords(
        {dim: loaded[dim].variable for dim in loaded.dims if dim in loaded.coords}
    )


def _refuse_other_format(path: str | Path, attrs: Mapping[Any, Any], content: str) -> None:
    if attrs.get("esopt_content") != content:
        raise InputError(f"{path} is not a {content} saved by esopt. Open it with xarray.")
    refuse_newer_format(path, attrs["esopt_format_version"], FORMAT_VERSION)


def _storable(data: xr.Dataset) -> xr.Dataset:
    """Labels of mixed or unusual types are stored as text."""
    odd = [name for name, values in data.coords.items() if values.dtype.kind not in "biufmMU"]
    texts = {name: (data[name].dims, [str(label) for label in data[name].values]) for name in odd}
    return data.drop_encoding().assign_coords(texts)
