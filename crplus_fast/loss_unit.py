"""The automatic loss unit: a round number whose halving moves ES by under 0.05%."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._typing import Progress
from .banding import row_rates
from .book import PoissonBook, prepare
from .conventions import TAIL, Conventions, as_typed
from .limits import PastLimitError
from .measures import cut
from .models import Bernoulli, Model
from .outcomes import ROUND_OFF, largest_loss
from .portfolio import Portfolio
from .unbanded import unbanded_moments

TOLERANCE = 5e-4
#: The search gives up, and says so, before its grids pass this many points.
_LONGEST_GRID = 4_000_000


@dataclass(frozen=True, eq=False)
class Choice:
    """The book at the chosen unit, and what halving that unit does to ES (None: unknown)."""

    book: PoissonBook
    change: float | None
    notes: tuple[str, ...] = ()


def choose(
    portfolio: Portfolio,
    model: Model,
    conventions: Conventions,
    levels: Sequence[float],
    progress: Progress | None,
) -> Choice:
    """Guess from the moments, then test by halving and refine until the test passes.

    A book whose losses all lie on a coarse enough lattice gets that lattice, and no banding error.
    """
    mean, variance = unbanded_moments(portfolio, model, conventions.intensity)
    if mean == 0:
        return Choice(prepare(portfolio, model, 1.0, conventions), 0.0)
    unit = _first_guess(portfolio, model, conventions, mean, variance)
    lattice = _common_divisor(portfolio)
    choice = None
    for attempt in range(1, 30):
        if lattice >= unit / 10:
            return Choice(prepare(portfolio, model, lattice, conventions), 0.0)
        book = prepare(portfolio, model, unit, conventions)
        try:
            halved = prepare(portfolio, model, float(as_typed(unit) / 2), conventions)
            coarse, fine = (_shortfalls(x, levels, conventions) for x in (book, halved))
        except PastLimitError:
            choice = choice or Choice(book, None)
            break
        change = max(abs(b / a - 1) if a else 0.0 for a, b in zip(coarse, fine, strict=True))
        choice = Choice(book, change)
        # Both units may round a few large losses alike, so the moments must be near as well.
        far = (book.cumulants[0] + 3 * math.sqrt(book.cumulants[1])) * unit
        change = max(change, abs(far / (mean + 3 * math.sqrt(variance)) - 1) / 3)
        if progress is not None:
            progress("choosing the loss unit", attempt, attempt + (change >= TOLERANCE))
        if change < TOLERANCE:
            return choice
        finer = round_down(unit * max(0.1, min(0.5, math.sqrt(TOLERANCE / change))))
        if 2 * halved.law.grid(TAIL).length * unit / (2 * finer) > _LONGEST_GRID:
            break
        unit = finer
    assert choice is not None
    moved = "an unknown amount" if choice.change is None else f"{choice.change:.3%}"
    note = (
        f"no loss unit of a workable size settles ES to {TOLERANCE:.2%}: halving the one used "
        f"moves it by {moved}; see the banding error. The rounding 'stochastic' and the "
        "shortfall 'coherent' settle soonest"
    )
    return Choice(choice.book, choice.change, (note,))


def workable(portfolio: Portfolio, model: Model, conventions: Conventions) -> float:
    """A round unit whose grid has some 100,000 points, which every method can afford."""
    points = min(1e5, 1e7 / (len(portfolio.sectors) + 1))
    return round_down(2.5 * reach(portfolio, model, conventions) / points)


def reach(portfolio: Portfolio, model: Model, conventions: Conventions) -> float:
    """About where the grid ends, in currency, from a coarse banding that takes no memory."""
    largest = largest_loss(portfolio, row_rates(portfolio, conventions.intensity))
    coarse = Conventions(intensity=conventions.intensity)
    book = prepare(portfolio, model, largest / 64, coarse)
    return min(book.law.grid(TAIL).length, book.largest_total) * largest / 64


def round_down(value: float) -> float:
    """The largest 1, 2 or 5 times a power of ten that is at most `value`."""
    leading, power = f"{value:.12e}".split("e")
    return float(f"{max(x for x in (1, 2, 5) if x <= float(leading))}e{power}")


def _shortfalls(
    book: PoissonBook, levels: Sequence[float], conventions: Conventions
) -> list[float]:
    # A tail of 1 asks for no tilts. The absolute error of 1e-11 is far inside the tolerance.
    solution = book.solve("fft", 1.0 if max(levels) < 1 - 1e-6 else TAIL)
    return [cut(solution, level, conventions).es * book.bands.unit for level in levels]


def _first_guess(
    portfolio: Portfolio, model: Model, conventions: Conventions, mean: float, variance: float
) -> float:
    rate = row_rates(portfolio, conventions.intensity)
    deviation = math.sqrt(variance)
    far = mean + 3 * deviation
    # Stochastic rounding adds a variance of unit^2 / 6 a default, and at most unit * mean in all.
    # ES moves with the standard deviation; this much added variance keeps it within the tolerance.
    allowed = 0.6 * TOLERANCE * deviation * far
    unit = max(math.sqrt(6 * allowed / float(rate.sum())), allowed / mean)
    # VaR lies on the lattice, so the lattice should be fine beside it; but not beyond reason
    # for a book whose largest loss is far outside its usual ones.
    floor = max(
        largest_loss(portfolio, rate) / 5000, far / (2e4 if isinstance(model, Bernoulli) else 1e5)
    )
    return round_down(max(min(unit, far / 1000), floor))


def _common_divisor(portfolio: Portfolio) -> float:
    """The largest decimal that divides every loss, or 0 if there is none of a useful size."""
    if not portfolio.lgd_columns.is_fixed or portfolio.sector_lgd:
        return 0.0
    for rows in (slice(64), slice(None)):
        loss = portfolio.exposure[rows] * portfolio.lgd[rows]
        if not loss.any():
            continue
        power = math.floor(math.log10(loss.max())) - 8
        scaled = loss / 10.0**power
        whole = np.rint(scaled)
        if (np.abs(scaled - whole) > ROUND_OFF * scaled).any():
            return 0.0
        divisor = int(np.gcd.reduce(whole.astype(np.int64)))
        if divisor < 100:
            return 0.0
    return float(f"{divisor}e{power}") if loss.any() else 0.0
