"""``crplus run``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from .. import console
from ..model_options import Json, ModelFlags
from ..read_options import ReadFlags


def run(
    portfolio: Annotated[Path, typer.Argument(help="A CSV, TSV, xlsx or Parquet file.")],
    flags: ModelFlags,
    reading: ReadFlags,
    as_json: Json = False,
    distribution: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write the loss distribution.")
    ] = None,
    contributions: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write every row's risk contributions.")
    ] = None,
    group_by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Show contributions by sector or any label column."),
    ] = None,
) -> None:
    """Compute the loss distribution, VaR, expected shortfall and risk contributions."""
    from crplus_fast.io import check_outputs, write_all

    from ..job import load
    from ..run_text import print_groups, print_result

    check_outputs([], [portfolio, *flags.files()], tables=[distribution, contributions])
    job = load(portfolio, flags, reading)
    with console.progress() as progress:
        law = job.compute(progress)
    result = job.result(law)
    groups, files = [], {}
    if contributions is not None or group_by:
        shares = law.contributions(job.levels)
        groups = [shares.group_by(label) for label in group_by or ()]
        result["warnings"] += shares.warnings
        result["groups"] = {group.key: group.to_frame().to_dicts() for group in groups}
        if contributions is not None:
            files[contributions] = shares.to_frame()
    if distribution is not None:
        files[distribution] = law.to_frame()
    write_all(files)
    if as_json:
        console.print_json(result)
    else:
        print_result(job, law)
        for group in groups:
            print_groups(group)
    console.warn(result["warnings"])
