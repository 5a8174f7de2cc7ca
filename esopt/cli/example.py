import shlex
from pathlib import Path
from typing import Annotated

import typer

from esopt.cli.common import AsJson, ModelName, reply


def example(
    model: ModelName,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
    as_json: AsJson = False,
) -> None:
    """Write a case to start from."""
    from esopt.studies.examples import write_example

    case = str(write_example(model, folder))
    reply(as_json, lambda: {"case": case}, f"Wrote {case}. Try: esopt solve {shlex.quote(case)}")
