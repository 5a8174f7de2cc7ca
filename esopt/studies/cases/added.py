"""The parts that `--add` names: the one place where loading a case runs a user's code."""

import runpy
import sys
from pathlib import Path
from typing import Any

from esopt.core.part import Part
from esopt.errors import InputError, unknown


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


def inputs_of(added: Any) -> set[str]:
    """The names of the inputs that a part, or a list of them, declares."""
    if isinstance(added, list | tuple):
        return {name for part in added for name in inputs_of(part)}
    return {item.name for item in added.declarations()} if isinstance(added, Part) else set()
