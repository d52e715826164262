"""``crplus verify``."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import console
from ..model_options import Json, ModelFlags
from ..read_options import ReadFlags

if TYPE_CHECKING:
    from verify import Verification

    from ..job import Job


def verify(
    portfolio: Annotated[
        Path | None, typer.Argument(help="A portfolio file. Without one, the whole suite runs.")
    ] = None,
    *,
    flags: ModelFlags,
    reading: ReadFlags,
    as_json: Json = False,
    budget: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="About how long the reference may take. Default: 60."),
    ] = None,
    group: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Run only this group of the suite; may be repeated."),
    ] = None,
) -> None:
    """Check a portfolio's figures against the reference, or run the verification suite."""
    from crplus_fast import InputError

    from ..job import load
    from ..verify_text import print_verification

    job = None
    if portfolio is None:
        given = [
            f.name for x in (flags, reading) for f in fields(x) if getattr(x, f.name) != f.default
        ]
        if given or budget is not None:
            name = (*given, "budget")[0].replace("_", "-")
            raise InputError(f"--{name} needs a portfolio; without one, the suite runs as it is")
        result = _suite(group)
    elif group:
        raise InputError("--group chooses checks of the suite, which runs without a portfolio")
    else:
        job = load(portfolio, flags, reading)
        console.warn(job.notes)
        result = _portfolio(job, budget)
    if as_json:
        console.print_json(result.as_dict() | _subject(job, result))
    else:
        print_verification(result, job)
    if not result.passed:
        raise typer.Exit(1)


def _suite(groups: list[str] | None) -> Verification:
    from verify import run_suite

    from ..pool import cores

    names = None if not groups else [x.strip() for text in groups for x in text.split(",")]
    # For one group, starting the processes costs more than they save.
    processes = 1 if names and len(names) == 1 else min(cores(), 4)
    with console.progress() as progress:
        return run_suite(names, processes=processes, progress=progress)


def _portfolio(job: Job, budget: float | None) -> Verification:
    from crplus_fast.estimators import ESTIMATORS
    from verify.portfolio import BUDGET, verify_portfolio

    with console.progress() as progress:
        return verify_portfolio(
            job.portfolio,
            job.model,
            unit=job.unit,
            conventions=job.conventions,
            method=job.method,
            levels=job.levels,
            estimator=job.variance_source if job.variance_source in ESTIMATORS else None,
            budget=BUDGET if budget is None else budget,
            announce=lambda text: console.tell(f"note: {text}"),
            progress=progress,
        )


def _subject(job: Job | None, result: Verification) -> dict[str, object]:
    """The figures that were checked, as ``crplus run --json`` gives them."""
    from crplus_fast import NumericalError

    if job is not None and result.distribution is not None:
        # A method that broke down at a level has already failed that level's checks.
        with suppress(NumericalError):
            return {"result": job.result(result.distribution)}
    return {"result": None}
