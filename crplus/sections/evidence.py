"""The sections that say how far the figures can be trusted."""

from __future__ import annotations

from collections.abc import Sequence

from crplus.render.blocks import (
    Badge,
    Block,
    Cell,
    Fields,
    Heading,
    Items,
    Note,
    Section,
    Table,
    sentences,
)
from crplus.render.numbers import error_size
from crplus.sections.errors import error_fields
from crplus.sections.figures import Figures
from crplus_fast import LossDistribution

FITNESS = (
    "whether the model suits this portfolio, and whether the exposures, PDs, LGDs and sector "
    "variances are right: no computation can show that"
)
UNVERIFIED = (
    "the figures against the reference implementation, the published papers or a certificate; "
    "“crplus verify” with the same portfolio and options compares them with the reference"
)


def check_table(rows: Sequence[Sequence[Cell]]) -> Table:
    return Table(["Result", "Check", "Error", "Tolerance"], rows, words=(0, 1), fills=1)


def self_check_section(found: LossDistribution) -> Section:
    check = found.diagnostics.self_check
    missed = Badge("not met", "open") if found.approximate else Badge("FAILED", "bad")
    rows: list[list[Cell]] = [
        [
            Badge("passed", "good") if x <= check.tolerance else missed,
            claim,
            error_size(x),
            error_size(check.tolerance),
        ]
        for claim, x in (
            ("The probabilities add up to 1", check.mass_error),
            ("Their mean is that of the closed form", check.mean_error),
            ("Their variance is that of the closed form", check.variance_error),
        )
    ]
    note = Note("These are the fast library's checks of itself. The errors are relative.")
    return Section("Checks", [check_table(rows), note])


def approximation_section(figures: Figures) -> Section:
    """What each approximation costs."""
    pairs = [(name, sentences([text])[0]) for name, text in error_fields(figures.found)]
    blocks: list[Block] = [Fields(pairs), Heading("The Poisson approximation")]
    # That needs SciPy, which the other sections do not.
    from crplus.sections.poisson import approximation_blocks

    if isinstance(cost := figures.poisson_cost, Exception):
        blocks.append(f"Its cost is unknown: {cost}.")
    else:
        blocks += approximation_blocks(cost)
    return Section("What each approximation costs", blocks)


def not_checked_section(lines: Sequence[str]) -> Section:
    return Section("What was not checked", [Items(sentences(lines))])
