"""A portfolio under one model, ready to be enclosed under any rounding and at any accuracy."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import log, log2

import numpy as np
from flint import arb, fmpq

from reference.banding import Progress
from reference.certify import product, ties
from reference.certify.balls import Amount, precision
from reference.certify.budget import MAX_TERMS, Budget, TooCostlyError
from reference.certify.cells import Bands, Cells, Member, Rows, mean_loss, polynomials
from reference.certify.expression import Factors, factors
from reference.certify.fourier import Grid, Inversion
from reference.certify.law import EnclosedLaw
from reference.models import CreditRiskPlus, Model, OneFactor, Poisson

# Rough seconds of SymPy's work for each pair of sectors, without and with a common factor.
SECTOR_PAIR, COUPLED_PAIR = 6e-5, 4e-4


@dataclass(frozen=True)
class Banding:
    """A rounding rule. A ``bound`` keeps the factor law of the unbanded model."""

    rounding: str
    bound: bool = False


@dataclass(frozen=True)
class Plan:
    """One attempt: its price, the precision for reading its result, and the work itself."""

    seconds: float
    work: str
    precision: int
    run: Callable[[], EnclosedLaw]


class Problem:
    """The rows are read once, or again when irrational intensities need more bits."""

    def __init__(self, rows: Rows, model: Model, budget: Budget, progress: Progress) -> None:
        self.rows, self.budget, self._progress = rows, budget, progress
        self._model = Poisson() if rows.bernoulli else model
        self._sectors = rows.columns.sectors
        self._cells: Cells = {}
        self._bits = 0.0  # to which the cells are good
        self._factors: dict[Banding | None, Factors] = {}
        self._pass_seconds = 0.0
        sectors = len(self._sectors)
        pair = SECTOR_PAIR if isinstance(self._model, Poisson | CreditRiskPlus) else COUPLED_PAIR
        budget.spend(pair * sectors**2, f"the derivation with {sectors:,} sectors")

    def read(self, bits: int) -> None:
        """Have the cells good to ``bits``."""
        if bits <= self._bits:
            return
        self._pass_seconds = self.rows.seconds(bits)
        passes = 4 if self.rows.bernoulli and not self._bits else 1
        work = "banding the rows and their LGD laws"
        self.budget.require(passes * self._pass_seconds, work)
        self.budget.spend(self._pass_seconds, work)
        with precision(bits):
            self._cells = self.rows.pooled(self._progress)
        exact = all(isinstance(mass, fmpq) for mass, _ in self._cells.values())
        self._bits = float("inf") if exact else bits
        if isinstance(self._model, OneFactor):
            self._factors.clear()

    def reach(self, banding: Banding, tail: float) -> int:
        """Terms enough to pass the quantile with this tail, by Chernoff's bound in floats.

        Only a first guess. The largest losses, while together rarer than half the tail, are set
        aside. Poisson defaults stand in for Bernoulli ones, whose MGF they exceed.
        """
        with precision(64):
            causes = self._polynomials(banding)
            terms = sorted((s, k, float(a)) for k, p in enumerate(causes) for s, a in p.items())
            size, cause, rate = np.array(terms, float).reshape(-1, 3).T
            common = np.cumsum(rate[::-1])[::-1] > tail / 2
            if not common.any():
                return 1
            size, cause, rate = size[common], cause[common].astype(int), rate[common]
            tilts = 2.0 ** np.arange(-50, 6, 0.25) / size[-1]
            sums = [np.bincount(cause, rate * np.expm1(s * size), len(causes)) for s in tilts]
            law = self._law(banding)
            logs = law.at([list(map(arb, column)) for column in np.transpose(sums).tolist()])
            pairs = zip(logs(law.law.log_pgf), tilts.tolist(), strict=True)
            bounds = [(float(value) - log(tail / 2)) / s for value, s in pairs if value.is_finite()]
        if self.rows.bernoulli:
            count = self.rows.columns.count
            bounds.append(size[-1] * (len(self.rows.columns) if count is None else sum(count)))
        return int(min(bounds, default=MAX_TERMS)) + 2

    def plan(self, banding: Banding, terms: int, bits: int) -> Plan:
        """For ``terms`` values of the CDF, good to about 2^-``bits``."""
        if terms > MAX_TERMS:
            raise TooCostlyError(
                f"certifying would take about {terms:,} lattice points, past the limit of "
                f"{MAX_TERMS:,}; use a larger loss unit"
            )
        work = f"{terms:,} lattice points"
        if self.rows.bernoulli:
            return self._product_plan(banding, terms, bits, work)
        intensity = sum(float(mass) for mass, _ in self._cells.values())
        grid = Grid.plan(terms, bits, intensity)
        self.read(grid.precision)
        with precision(grid.precision):
            inversion = Inversion(self._law(banding), self._polynomials(banding), grid)
        seconds = inversion.seconds(contributions=not banding.bound)
        return Plan(seconds, work, grid.precision, lambda: inversion.enclose(self._progress))

    def exact_cdf(self, banding: Banding, terms: int) -> Sequence[Amount] | None:
        if self.rows.bernoulli:
            return ties.bernoulli_cdf(self.rows.members(banding.rounding), terms)
        return ties.gamma_cdf(self._law(banding), self._polynomials(banding), terms)

    def _product_plan(self, banding: Banding, terms: int, bits: int, work: str) -> Plan:
        columns = self.rows.columns
        obligors = len(columns) if columns.count is None else sum(columns.count)
        bits += int(log2(1 + obligors)) + 2 * terms.bit_length()
        order, plain, weighted = product.plan(columns, float(self.rows.unit), terms, bits)
        seconds = self._pass_seconds + plain + (0 if banding.bound else weighted)

        def members() -> Iterator[Member]:
            for done, member in enumerate(self.rows.members(banding.rounding, order)):
                if done % 1000 == 0:
                    self._progress("certificate: obligors", done, len(order))
                yield member
            self._progress("certificate: obligors", len(order), len(order))

        def run() -> EnclosedLaw:
            tree = product.Product(terms, bits, contributions=not banding.bound)
            return tree.enclose(members(), len(self._sectors) + 1)

        return Plan(seconds, f"{work} of the Bernoulli model", bits + 64, run)

    def _polynomials(self, banding: Banding) -> list[Bands]:
        return polynomials(self._cells, banding.rounding, len(self._sectors))

    def _law(self, banding: Banding) -> Factors:
        # Stochastic rounding keeps the unbanded expected losses.
        matched = replace(banding, rounding="stochastic") if banding.bound else banding
        key = matched if isinstance(self._model, OneFactor) else None
        if key not in self._factors:
            with precision(int(self._bits) if self._bits < float("inf") else 64):
                means = [mean_loss(bands) for bands in self._polynomials(matched)]
                self._factors[key] = factors(self._model, self._sectors, means)
        return self._factors[key]
