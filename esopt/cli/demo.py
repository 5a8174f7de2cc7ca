from typing import Annotated

import typer

from esopt.cli.common import answer


def demo(
    models: Annotated[
        list[str] | None, typer.Argument(metavar="[MODEL]...", help="By default, all.")
    ] = None,
) -> None:
    """Solve each model by every method, add a constraint, and solve again."""
    from esopt.report.tour import tour

    for paragraph in tour(models):
        answer(paragraph)
