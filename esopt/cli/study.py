from pathlib import Path
from typing import Annotated

import typer

from esopt.cli.common import Adds, AsJson, CaseFile, Sets, remark, reply


def study(
    case_file: CaseFile,
    rule: Annotated[
        str | None, typer.Option(help="marginal_price (the default), shapley or pro_rata.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page for the households.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Save the tables: .xlsx, .csv or .json.")] = None,
    sets: Sets = None,
    adds: Adds = None,
    as_json: AsJson = False,
) -> None:
    """What a shared battery saves, how large it should be, and who pays."""
    import esopt as es
    from esopt.report.results import study_writer_for
    from esopt.studies.cases import load_case

    case = load_case(case_file, sets or (), adds or ())
    writers = {}
    for path, is_page in ((report, True), (out, False)):
        if path is not None:
            case.refuse_as_output(path)
            writers[path] = study_writer_for(path, is_page)
    settings = {**case.options, **case.tables["study"], **({"rule": rule} if rule else {})}
    found = es.study(case.problem, **settings)
    for path, write in writers.items():
        write(found, path)
        remark(f"saved {path}")
    reply(as_json, found.to_dict, found)
