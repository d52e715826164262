"""``crplus run``."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import console
from ..model_options import Json, ModelFlags
from ..read_options import ReadFlags

if TYPE_CHECKING:
    from ..run_work import Wanted


def _many(metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Many runs", **more)


@dataclass(frozen=True)
class BatchFlags:
    shocks: Annotated[
        Path | None, _many("FILE", "Scenarios: columns scenario, pd, lgd, variance, sector.")
    ] = None
    summary: Annotated[Path | None, _many("OUT", "Write the summary table.")] = None
    workers: Annotated[int | None, _many("N", "Processes. Default: one a core.", min=1)] = None


def run(
    portfolios: Annotated[
        list[Path],
        typer.Argument(metavar="PORTFOLIO...", help="CSV, TSV, xlsx or Parquet files."),
    ],
    flags: ModelFlags,
    many: BatchFlags,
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
    from ..run_work import Wanted

    wanted = Wanted(distribution, contributions, tuple(group_by or ()))
    if len(portfolios) > 1 or many.shocks is not None:
        _run_many(portfolios, flags, many, reading, wanted, as_json)
    else:
        _run_one(portfolios[0], flags, many.summary, reading, wanted, as_json)


def _run_one(
    portfolio: Path,
    flags: ModelFlags,
    summary: Path | None,
    reading: ReadFlags,
    wanted: Wanted,
    as_json: bool,
) -> None:
    from crplus_fast.io import check_outputs, write_all

    from ..job import load
    from ..run_text import print_groups, print_result
    from ..run_work import work

    tables = [wanted.distribution, wanted.contributions, summary]
    check_outputs([], [portfolio, *flags.files()], tables=tables)
    job = load(portfolio, flags, reading)
    with console.progress() as progress:
        done = work(job, wanted, progress)
    if summary is not None:
        from .. import batch

        outcome = batch.outcome(portfolio, None, 0, **done.result)
        done.files[summary] = batch.summary([outcome], job.levels)
    write_all(done.files)
    if as_json:
        console.print_json(done.result)
    else:
        print_result(job, done.distribution)
        for group in done.groups:
            print_groups(group)
    console.warn(done.result["warnings"])


def _run_many(
    portfolios: list[Path],
    flags: ModelFlags,
    many: BatchFlags,
    reading: ReadFlags,
    wanted: Wanted,
    as_json: bool,
) -> None:
    from crplus_fast import InputError
    from crplus_fast.io import check_outputs, read_shocks, write_table

    from .. import batch
    from ..job import check_flags

    _, levels = check_flags(flags)
    if wanted.group_by and not as_json:
        raise InputError("with several items, --group-by needs --json")
    options = reading.options()
    shocks = None if many.shocks is None else read_shocks(many.shocks, options=options)
    items = batch.plan(portfolios, shocks, flags, reading, wanted)
    tables = [path for x in items for path in (x.wanted.distribution, x.wanted.contributions)]
    check_outputs([], [*portfolios, many.shocks, *flags.files()], tables=[*tables, many.summary])
    with console.progress() as progress:
        outcomes = batch.run_items(items, many.workers, progress)
    if many.summary is not None:
        write_table(batch.summary(outcomes, levels), many.summary)
    if as_json:
        console.print_json({"schema": 1, "items": outcomes})
    else:
        batch.print_summary(outcomes, levels)
    batch.tell_problems(outcomes)
    raise typer.Exit(max(outcome["status"] for outcome in outcomes))
