"""Exact banding by cells: stretches of loss on which every rounding rule is linear.

With x = loss / unit, cell 3n is x = n, cell 3n + 1 is n < x < n + 1/2 and cell 3n + 2 is
n + 1/2 <= x < n + 1. So a cell's intensity and its intensity times x are all that banding needs,
and one pass over the rows serves every rounding.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from math import ceil
from typing import Any, TypeAlias

from flint import arb, ctx, fmpq

from reference.banding import Progress
from reference.certify.balls import Amount, precision, rational
from reference.certify.budget import MAX_BITS, slowdown
from reference.certify.columns import LAWS, Block, Columns, blocks
from reference.exact import SLACK
from reference.lgd import BetaLGD, BinomialLGD

Cells: TypeAlias = dict[tuple[int, int, int], list[Amount]]  # (line, cause, cell) -> two sums
Bands: TypeAlias = dict[int, Amount]  # loss in units -> its intensity or probability
Member: TypeAlias = tuple[int, dict[int, Bands]]  # count, and one obligor's bands by cause

# Rough seconds on one ordinary core.
ROW, ENTRY, LOGARITHM, OUTCOME, BETA_CUT = 5e-6, 2e-6, 4e-6, 6e-6, 4e-4


@dataclass(frozen=True)
class Rows:
    """A portfolio with what it takes to band it. ``halves``: whether to cut beta laws at halves."""

    columns: Columns
    unit: Fraction
    log_intensity: bool = False
    bernoulli: bool = False
    halves: bool = False

    def pooled(self, progress: Progress) -> Cells:
        """The cells of the whole book, as line 0. Cost: a few integer operations an entry."""
        total: Cells = {}
        done = 0
        for block in blocks(self.columns):
            for key, (mass, moment) in self._cells(block, by_row=False).items():
                _add(total, key, mass, moment)
            done += len(block.rows)
            progress("certificate: banding", done, len(self.columns))
        return total

    def members(self, rounding: str, order: Sequence[int] | None = None) -> Iterator[Member]:
        """Each row that can lose, for the Bernoulli model."""
        for block in blocks(self.columns, order):
            lines = band(self._cells(block, by_row=True), rounding)
            for place, causes in sorted(lines.items()):
                if losses := _at_most_one(causes, block.rows[place]):
                    yield block.count[place], losses

    def seconds(self, bits: int) -> float:
        """The price of one pass."""
        columns = self.columns
        entries = sum(1 if isinstance(c, int) else len(c) + 1 for c in columns.causes)
        total = len(columns) * (ROW + self.log_intensity * LOGARITHM * slowdown(bits))
        for lgd in (columns.lgd, *columns.sector_lgd.values()):
            random = {
                (float(exposure), id(law)): law
                for exposure, law in zip(columns.exposure, lgd, strict=True)
                if isinstance(law, LAWS)
            }
            for (exposure, _), law in random.items():
                if isinstance(law, BetaLGD):
                    cuts = (1 + self.halves) * exposure / float(self.unit)
                    total += (OUTCOME + BETA_CUT * cuts) * slowdown(bits)
                    outcomes = cuts + 1
                elif isinstance(law, BinomialLGD):
                    outcomes = (law.trials + 1) * (1 + law.trials / 100)
                else:
                    outcomes = len(law.values)
                total += OUTCOME * outcomes * entries / len(columns)
        return total + ENTRY * entries

    def _rates(self, block: Block) -> tuple[Sequence[Any], int]:
        """Each row's intensity, over one denominator."""
        pds, one = block.pd.numerators, block.pd.denominator
        limited = self.bernoulli or self.log_intensity or not self.columns.expected_counts
        if limited and max(pds) > one - self.log_intensity:
            row = block.rows[pds.index(max(pds))] + 1
            need = "below 1 for the intensity -log(1 - pd)" if self.log_intensity else "at most 1"
            raise ValueError(f"row {row}: pd is {max(pds) / one}, but must be {need}")
        if not self.log_intensity:
            return pds, one
        table = {pd: (arb(pd) / (one - pd)).log1p() for pd in set(pds)}
        return [table[pd] for pd in pds], 1

    def _cells(self, block: Block, *, by_row: bool) -> Cells:
        """By row, a line is one member of the row at that place; otherwise all go to line 0."""
        rates, per = self._rates(block)
        per *= block.weight.denominator
        exposures, pds, counts = block.exposure.numerators, block.pd.numerators, block.count
        to_units = 1 / (self.unit * block.exposure.denominator)
        top, bottom = (to_units / block.lgd.denominator).as_integer_ratio()
        sums: dict[tuple[int, int, int], list[Any]] = {}
        random: dict[tuple[int, int], tuple[Any, Counter[tuple[int, int]]]] = {}
        entries = block.place, block.cause, block.weight.numerators, block.lgd.numerators
        for entry, (place, cause, weight, lgd) in enumerate(zip(*entries, strict=True)):
            if not (exposures[place] and pds[place] and counts[place]):
                continue
            line, copies = (place, 1) if by_row else (0, counts[place])
            rate = rates[place] * (weight * copies)
            if lgd:
                x = exposures[place] * lgd * top
                _add(sums, (line, cause, _cell(x, bottom)), rate, rate * x)
            elif (law := block.laws.get(entry)) is not None:
                _, users = random.setdefault((exposures[place], id(law)), (law, Counter()))
                users[line, cause] += rate
        mass_unit, moment_unit = fmpq(1, per), fmpq(1, per * bottom)
        cells = {key: [a * mass_unit, b * moment_unit] for key, (a, b) in sums.items()}
        outcomes: dict[int, list[tuple[Amount, Amount]]] = {}
        for (exposure, _), (law, users) in random.items():
            shares = self._law_cells(rational(exposure * to_units), law, outcomes)
            for (line, cause), rate in users.items():
                rate *= mass_unit
                for cell, mass, moment in shares:
                    _add(cells, (line, cause, cell), rate * mass, rate * moment)
        return cells

    def _law_cells(
        self, units: Amount, law: Any, known: dict[int, list[tuple[Amount, Amount]]]
    ) -> list[tuple[int, Amount, Amount]]:
        """(cell, P(cell), E[x; cell]) for x = ``units`` times a random LGD."""
        if isinstance(law, BetaLGD) and law.standard_deviation:
            return _beta_cells(units, law, 2 if self.halves else 1)
        if id(law) not in known:
            pairs = [(law.mean, Fraction(1))] if isinstance(law, BetaLGD) else law.outcomes()
            known[id(law)] = [(rational(value), rational(p)) for value, p in pairs if value and p]
        losses = ((units * value, p) for value, p in known[id(law)])
        return [(_cell(int(x.p), int(x.q)), p, p * x) for x, p in losses]


def _cell(numerator: int, denominator: int) -> int:
    whole, rest = divmod(numerator, denominator)
    return 3 * whole + (rest > 0) + (2 * rest >= denominator)


def _add(cells: Cells, key: tuple[int, int, int], mass: Amount, moment: Amount) -> None:
    if (sums := cells.get(key)) is None:
        cells[key] = [mass, moment]
    else:
        sums[0] += mass
        sums[1] += moment


def _beta_cells(units: Amount, law: BetaLGD, parts: int) -> list[tuple[int, Amount, Amount]]:
    """Cut each loss unit into ``parts``. E[LGD; LGD <= y] = mean I_y(a, b) - h(y) / (a + b).

    Here h(y) = y^a (1 - y)^b / B(a, b). Arb's incomplete beta loses bits when a and b are large,
    so the precision is raised until they are back.
    """
    mean = rational(law.mean)
    size = mean * (1 - mean) / rational(law.standard_deviation) ** 2 - 1
    wanted = ctx.prec

    def edge(y: Amount) -> tuple[Amount, Amount]:
        bits = wanted + 16
        while bits <= wanted + 4 * MAX_BITS:
            with precision(bits):
                a, b, low, high = arb(mean * size), arb((1 - mean) * size), arb(y), arb(1 - y)
                if y <= mean:
                    below = low.beta_lower(a, b, regularized=True)
                else:
                    below = 1 - high.beta_lower(b, a, regularized=True)
                h = a * low.log() + b * high.log() + (a + b).lgamma() - a.lgamma() - b.lgamma()
                if below.rad() < arb(2) ** -wanted:
                    return below, mean * below - h.exp() / size
            bits *= 2
        raise ValueError(
            f"the beta LGD of mean {float(law.mean)} and standard deviation "
            f"{float(law.standard_deviation)} is too narrow to enclose; use a fixed LGD"
        )

    inner = (edge(fmpq(j, parts) / units) for j in range(1, ceil(units * parts)))
    edges = [(fmpq(0), fmpq(0)), *inner, (fmpq(1), mean)]
    return [
        (3 * (j // parts) + 1 + j % parts, right[0] - left[0], units * (right[1] - left[1]))
        for j, (left, right) in enumerate(pairwise(edges))
    ]


def band(cells: Cells, rounding: str) -> dict[int, dict[int, Bands]]:
    """The bands by line and cause. Only the extra rule ``floor`` gives a band of size 0."""
    lines: dict[int, dict[int, Bands]] = defaultdict(lambda: defaultdict(dict))
    for (line, cause, cell), (mass, moment) in cells.items():
        below, part = divmod(cell, 3)
        if rounding == "floor" or not part:
            shares = [(below, mass)]
        elif rounding == "ceil":
            shares = [(below + 1, mass)]
        elif rounding == "stochastic":
            up = moment - below * mass
            shares = [(below, mass - up), (below + 1, up)] if below else [(1, up)]
        else:
            size = below + 1 if rounding == "csfp" or part == 2 else max(below, 1)
            shares = [(size, moment / size)]
        bands = lines[line][cause]
        for size, share in shares:
            bands[size] = bands.get(size, 0) + share
    return lines


def polynomials(cells: Cells, rounding: str, sectors: int) -> list[Bands]:
    """For each cause k, the a with P_k(z) = sum over sizes of a[size] * (z^size - 1)."""
    causes = band(cells, rounding)[0]
    return [{size: a for size, a in causes[k].items() if size} for k in range(sectors + 1)]


def mean_loss(bands: Bands) -> Amount:
    return sum((size * a for size, a in bands.items()), fmpq(0))


def _at_most_one(causes: dict[int, Bands], row: int) -> dict[int, Bands]:
    """Clamp a default probability that passes 1 within the slack, and drop losses of 0."""
    total: Amount = sum(p for bands in causes.values() for p in bands.values())
    if not total <= 1:
        if total > rational(1 + SLACK):
            raise ValueError(
                f"row {row + 1}: rounding scales the default probability to {float(total)}, above 1"
            )
        scale = total if isinstance(total, fmpq) else total.max(arb(1))
        causes = {k: {size: p / scale for size, p in bands.items()} for k, bands in causes.items()}
    for bands in causes.values():
        bands.pop(0, None)
    return {cause: bands for cause, bands in causes.items() if bands}
