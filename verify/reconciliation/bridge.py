"""From our defaults to their settings, one convention at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from crplus_fast._typing import Floats
from crplus_fast.io import Figure

from .printed import Printed, label
from .results import Comparison, Step
from .settings import Settings
from .workbench import Workbench


def bridge(bench: Workbench, figures: Sequence[Figure], theirs: Settings) -> tuple[Step, ...]:
    """The changes add up to the whole difference; how it splits depends on their order."""
    at = bench.space.defaults(bench.automatic_unit)
    values = bench.figures(at, figures)
    steps = [Step(None, None, None, tuple(values.tolist()), (0.0,) * len(figures))]
    for name in theirs.changes_from(at):
        before, after = getattr(at, name), getattr(theirs, name)
        at, previous = replace(at, **{name: after}), values
        # Halfway, the variances may break a bound of the model; the next step then shows both.
        if (at.estimator, at.variance) in bench.space.places:
            values = bench.figures(at, figures)
        changes = tuple((values - previous).tolist())
        steps.append(Step(name, before, after, tuple(values.tolist()), changes))
    return tuple(steps)


def compare(printed: Printed, ours: Floats) -> tuple[Comparison, ...]:
    columns = printed.value, ours, printed.tolerance, printed.gaps(ours), printed.fits(ours)
    return tuple(
        Comparison(label(figure), figure.measure, figure.level, *row)
        for figure, *row in zip(printed.figures, *(x.tolist() for x in columns), strict=True)
    )
