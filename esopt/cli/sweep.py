from pathlib import Path
from typing import Annotated

import typer

from esopt.cli.common import Adds, CaseFile, Sets, answer, names_in, remark


def sweep(
    case_file: CaseFile,
    over: Annotated[
        list[str],
        typer.Option(metavar="NAME=A,B,C", help="An input, option, method or seed. Repeatable."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE.nc", help="The dataset. Points are kept beside it.")
    ],
    workers: Annotated[int | None, typer.Option(help="Run on this many local processes.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    method: Annotated[str, typer.Option(help="As in solve.")] = "auto",
    outputs: Annotated[
        str | None, typer.Option(metavar="A,B", help="The outputs to keep. By default, all.")
    ] = None,
    sets: Sets = None,
    adds: Adds = None,
) -> None:
    """Solve a case over a grid of values. Run it again to resume."""
    from esopt.studies.sweeps.of_cases import refuse_all_failed, summary, sweep_case

    settings = {"workers": workers, "scheduler": scheduler, "outputs": names_in(outputs)}
    try:
        data = sweep_case(case_file, over, out, sets or (), adds or (), method, **settings)
    except KeyboardInterrupt:
        remark("interrupted. The finished points are kept: run the same command to resume.")
        raise
    remark(f"saved {out}")
    answer(summary(data))
    refuse_all_failed(data)
