"""Finished points on disk, one file each: plain arrays and JSON, and never a pickle."""

import hashlib
import io
import json
import re
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from esopt.data.files import write_atomically
from esopt.errors import InputError
from esopt.studies.sweeps.grid import MOST_BYTES
from esopt.studies.sweeps.points import Point
from esopt.studies.sweeps.reads import file_digest

_OWN_FILE = re.compile(r"[0-9a-f]{32}-[0-9a-f]{32}\.npz")


class Store:
    """The points of one job, in the folder `OUT.points`."""

    def __init__(self, out: str | Path, job: str) -> None:
        self.folder, self._job = Path(f"{out}.points"), job[:32]
        self._digest = cache(file_digest)
        if Path(out).suffix.lower() not in (".nc", ".nc4") or Path(out).is_dir():
            raise InputError(f"a sweep is saved as netCDF, so {out} must be a file ending in .nc.")
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot keep points in {self.folder}: {error.strerror}. "
                "Choose a folder that exists and is writable."
            ) from None

    def save(self, key: str, point: Point) -> None:
        variables = {**point.outputs, **point.coordinates}
        facts = {
            "key": self._path(key).name,
            "status": point.status,
            "message": point.message,
            "files": dict(point.files),
            "coordinates": list(point.coordinates),
            "variables": [[name, own.dims, own.attrs] for name, own in variables.items()],
        }
        buffer = io.BytesIO()
        arrays = [variable.values for variable in variables.values()]
        np.savez(buffer, *arrays, facts=np.frombuffer(json.dumps(facts).encode(), np.uint8))
        write_atomically(self._path(key), buffer.getvalue())

    def load(self, key: str) -> Point | None:
        """None if the point is absent, is damaged, or read a file that has changed since."""
        with suppress(Exception):  # a damaged archive raises many kinds
            return self._read(self._path(key))
        return None

    def drop_other_jobs(self) -> None:
        """Delete the points of cases that were swept into the same file before."""
        for path in self.folder.glob("*.npz"):
            if _OWN_FILE.fullmatch(path.name) and not path.name.startswith(self._job):
                with suppress(OSError):
                    path.unlink()

    def _path(self, key: str) -> Path:
        return self.folder / f"{self._job}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"

    def _read(self, path: Path) -> Point | None:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                return None

            def array(name: str) -> np.ndarray:
                content = io.BytesIO(archive.read(f"{name}.npy"))  # which checks its checksum
                return np.lib.format.read_array(content, allow_pickle=False)

            facts = json.loads(array("facts").tobytes())
            files = facts["files"]
            if facts["key"] != path.name or any(self._digest(n) != files[n] for n in files):
                return None
            variables = {
                name: xr.Variable(dims, array(f"arr_{number}"), attrs)
                for number, (name, dims, attrs) in enumerate(facts["variables"])
            }
        coordinates = {name: variables.pop(name) for name in facts["coordinates"]}
        return Point(facts["status"], facts["message"], variables, coordinates, files)
