from typing import Annotated

import typer

from esopt.cli.common import Adds, AsJson, CaseFile, Sets, names_in, reply


def compare(
    case_file: CaseFile,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B", help="By default, all that apply.")
    ] = None,
    repeat: Annotated[int, typer.Option(help="Report the median time of this many runs.")] = 1,
    sets: Sets = None,
    adds: Adds = None,
    as_json: AsJson = False,
) -> None:
    """Solve a case by several methods, side by side."""
    import esopt as es
    from esopt.studies.cases import load_case

    case = load_case(case_file, sets or (), adds or ())
    comparison = es.compare(case.problem, names_in(methods), repeat=repeat, **case.options)
    reply(as_json, lambda: [row.to_dict() for row in comparison], comparison)
