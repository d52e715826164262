"""`crplus papers`: the published figures, each beside ours."""

from typing import Annotated

import typer

from .. import console, papers_text
from ..model_options import Json
from ..report_option import Report, check_report


def papers(
    context: typer.Context,
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME",
            help="csfp, buergisser, giese, schmock, avesani (or imf), warnung or han. "
            "By default, all.",
            show_default=False,
        ),
    ] = None,
    brief: Annotated[
        bool, typer.Option("--brief", help="Print a line for each table, not for each number.")
    ] = False,
    as_json: Json = False,
    report: Report = None,
) -> None:
    """Recompute the papers' figures and errata. Exits 1 if a status is not the recorded one."""
    from paper_checks import audit_papers

    check_report(report)
    with console.progress() as progress:
        audit = audit_papers(names or None, progress=progress)
        if report is not None:
            from crplus_fast.io import write_text

            from ..report.papers import papers_page

            write_text(papers_page(context, audit, progress).html(), report)
    if as_json:
        console.print_json(audit.to_dict())
    else:
        papers_text.print_audit(audit, brief=brief)
    if not audit.passed:
        raise typer.Exit(1)
