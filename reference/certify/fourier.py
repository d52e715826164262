"""Enclose a Poisson model's law by inverting its PGF on a circle inside the unit disc.

For C(z) = sum of c_n z^n with c_n >= 0 and C(1) = m, and z_j = r exp(-2 pi i j / N),

    (1/N) sum_j C(z_j) z_j^-n = c_n + r^N c_(n+N) + r^2N c_(n+2N) + ...      (0 <= n < N).

Over any set of n < N the surplus is thus between 0 and m r^N, however heavy the tail. Dividing by
r^n magnifies round-off, which the working precision pays for. C is the PGF G, or
E[L_k z^L] = z P_k'(z) G_k(z) for the contributions (Giese (18) and (19)).

Cost: a transform of length N for each cause, and the PGF at each frequency that matters.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import ceil, inf, log2

from flint import acb, arb, arb_mat, fmpq

from reference.banding import Progress
from reference.certify.balls import Ball, plus_or_minus, precision, up_to
from reference.certify.budget import slowdown
from reference.certify.cells import Bands, mean_loss
from reference.certify.expression import Factors
from reference.certify.law import EnclosedLaw, PartialMeans

BATCH = 4096  # frequencies in memory at once
ARCS = 128  # into which the half circle is cut, to find the frequencies that do not matter
BOUND_SIZES = 256  # the heaviest loss sizes, which alone enter the bound on an arc
KEPT_VALUES = 600_000  # of the P_k, kept for the contributions

# Rough seconds on one ordinary core.
TRANSFORM, TWIST, CAUSE_VALUE, TERM = 5e-6, 2e-6, 8e-6, 3e-5


@dataclass(frozen=True)
class Grid:
    """N = ``size`` points with r^N = 2^-``damping``, for the first ``terms`` coefficients.

    Arcs on which |G| r^-terms is provably below 2^-``cutoff`` are left out.
    """

    terms: int
    size: int
    damping: int
    cutoff: int
    precision: int

    @classmethod
    def plan(cls, terms: int, bits: int, intensity: float) -> "Grid":
        """For a CDF good to about 2^-``bits``."""
        size = 1 << max(3, ceil(log2(1.25 * terms)))
        spare = 3 * size.bit_length() + int(log2(1 + intensity)) + 16
        magnified = ceil(bits * terms / size)
        return cls(terms, size, bits, bits + terms.bit_length(), bits + magnified + spare)

    def power(self, exponent: int) -> Ball:
        """r^exponent."""
        return (arb.const_log2() * fmpq(-self.damping * exponent, self.size)).exp()

    def root(self, index: int) -> Ball:
        """exp(-2 pi i index / N)."""
        return acb(fmpq(-2 * (index % self.size), self.size)).exp_pi_i()


def wrap_around(grid: Grid, mass: Ball) -> Ball:
    """Holds what the coefficients from N on add to a sum of coefficients below N."""
    return up_to(mass * grid.power(grid.size))


def left_out(grid: Grid, bound: Ball, n: int) -> Ball:
    """Holds what is missing from c_0 + ... + c_n, if the omitted |C(z_j)| add up to ``bound``."""
    return plus_or_minus(bound * (n + 1) * grid.power(-n) / grid.size)


class Inversion:
    """Construct it to choose the frequencies, ask for ``seconds``, then ``enclose``."""

    def __init__(self, factors: Factors, polynomials: Sequence[Bands], grid: Grid) -> None:
        self._factors, self._polynomials, self._grid = factors, polynomials, grid
        self._causes = [k for k, bands in enumerate(polynomials) if bands]
        self._arc = max(1, grid.size // (2 * ARCS))
        self._length = min(grid.size, BATCH)
        self._kept: dict[int, list[list[Ball]]] = {}
        with precision(grid.precision):
            self._power = {size: grid.power(size) for size in set().union(*polynomials)}
            self._omitted = self._negligible_arcs()
        self.frequencies = grid.size - sum(map(self._multiplicity, self._omitted))

    def seconds(self, *, contributions: bool) -> float:
        grid, causes = self._grid, len(self._causes)
        classes = grid.size // (2 * self._length) + 1
        bands = sum(map(len, self._polynomials))
        transforms = classes * (TRANSFORM * self._length * causes + TWIST * bands)
        values = CAUSE_VALUE * (causes + 2) * self.frequencies / 2
        passes = 3 if contributions else 1
        return slowdown(grid.precision) * (passes * (transforms + values) + TERM * grid.size)

    def enclose(self, progress: Progress) -> EnclosedLaw:
        grid, law = self._grid, self._factors.law
        keep = self.frequencies // 2 * len(self._causes) <= KEPT_VALUES
        with precision(grid.precision):
            spectrum = [acb(0)] * grid.size
            for residue, indices in self._batches("certificate: distribution", progress):
                arguments = self._arguments(residue, indices)
                if keep:
                    self._kept[residue] = arguments
                logs = self._factors.at(arguments)(law.log_pgf)
                for j, value in zip(indices, logs, strict=True):
                    spectrum[j] = acb(value).exp()
                    spectrum[-j] = spectrum[j].conjugate() if 2 * j % grid.size else spectrum[j]
            damped = acb.dft(spectrum, inverse=True)[: grid.terms]
            sums = accumulate(c.real * grid.power(-n) for n, c in enumerate(damped))
            surplus, bound = wrap_around(grid, arb(1)), self._omitted_sum()
            cdf = [total - surplus + left_out(grid, bound, n) for n, total in enumerate(sums)]
            # Every factor has mean 1.
            means = [arb(mean_loss(bands)) for bands in self._polynomials]
        return EnclosedLaw(
            cdf,
            means,
            inf if self._causes else 0,
            lambda points: self._partial_means(points, spectrum, means, progress),
            f"Fourier inversion at {self.frequencies:,} of {grid.size:,} frequencies, "
            f"in {grid.precision}-bit ball arithmetic",
        )

    def _partial_means(
        self, points: Sequence[int], pgf: Sequence[Ball], means: Sequence[Ball], progress: Progress
    ) -> PartialMeans:
        """Sum z^-n over n up to each point in closed form, so that no inverse DFT is needed."""
        grid, gradient = self._grid, self._factors.law.gradient
        with precision(grid.precision):
            totals = {n: [arb(0)] * len(means) for n in points}
            for residue, indices in self._batches("certificate: contributions", progress):
                evaluate = self._factors.at(
                    self._kept.get(residue) or self._arguments(residue, indices)
                )
                step, far = grid.power(-1), {n: grid.power(-n - 1) for n in totals}
                # Each index but 0 and N/2 also stands for its conjugate.
                common = [
                    pgf[j] * (2 if 2 * j % grid.size else 1) / (1 - step * grid.root(-j))
                    for j in indices
                ]
                rows = [
                    [
                        c * (1 - far[n] * grid.root(-j * (n + 1)))
                        for j, c in zip(indices, common, strict=True)
                    ]
                    for n in totals
                ]
                weights = arb_mat([[x for w in row for x in (w.real, -w.imag)] for row in rows])
                roots = self._twists(residue)
                for k in self._causes:
                    bands = {size: size * a for size, a in self._polynomials[k].items()}
                    slopes = self._transform(bands, roots, indices)
                    values = (s * g for s, g in zip(slopes, evaluate(gradient[k]), strict=True))
                    sums = weights * arb_mat([[x] for v in values for x in (v.real, v.imag)])
                    for line, total in zip(totals.values(), sums.entries(), strict=True):
                        line[k] += total / grid.size
            for k in self._causes:
                # |z P_k'(z)| <= P_k'(1) = E[L_k].
                bound = means[k] * self._omitted_sum(k)
                for n, line in totals.items():
                    line[k] += left_out(grid, bound, n) - wrap_around(grid, means[k])
        return totals

    def _batches(self, stage: str, progress: Progress) -> Iterator[tuple[int, list[int]]]:
        """One of each conjugate pair of the kept frequencies, by residue class."""
        size = self._grid.size
        classes = size // self._length
        for residue in range(classes // 2 + 1):
            stop = size if 2 * residue % classes else size // 2 + 1
            indices = [
                j
                for j in range(residue, stop, classes)
                if min(j, size - j) // self._arc not in self._omitted
            ]
            if indices:
                yield residue, indices
            progress(stage, residue + 1, classes // 2 + 1)

    def _twists(self, residue: int) -> dict[int, Ball]:
        """z^size at the frequency ``residue``."""
        return {s: power * self._grid.root(s * residue) for s, power in self._power.items()}

    def _transform(self, bands: Bands, twists: dict[int, Ball], indices: list[int]) -> list[Ball]:
        """sum of a z_j^size, for j in one residue class: a short DFT of the twisted terms."""
        folded = [acb(0)] * self._length
        for size, a in bands.items():
            folded[size % self._length] += twists[size] * a
        values, classes = acb.dft(folded), self._grid.size // self._length
        return [values[j // classes] for j in indices]

    def _arguments(self, residue: int, indices: list[int]) -> list[list[Ball]]:
        """P_k(z_j) for each cause k."""
        twists = self._twists(residue)
        columns = [[acb(0)] * len(indices)] * len(self._polynomials)
        for k in self._causes:
            intensity = arb(sum(self._polynomials[k].values()))
            values = self._transform(self._polynomials[k], twists, indices)
            columns[k] = [value - intensity for value in values]
        return columns

    def _span(self, arc: int) -> tuple[int, int]:
        """An arc's first and last frequency."""
        return arc * self._arc, min((arc + 1) * self._arc - 1, self._grid.size // 2)

    def _multiplicity(self, arc: int) -> int:
        """The frequencies of an arc and of its mirror image."""
        first, last = self._span(arc)
        return 2 * (last - first + 1) - (first == 0) - (2 * last == self._grid.size)

    def _negligible_arcs(self) -> dict[int, list[Ball]]:
        """The arcs to leave out, each with upper bounds u_k on Re P_k.

        |E exp(sum S_k P_k)| <= E exp(sum S_k Re P_k) <= G(t = u), as S_k >= 0; likewise for G_k.
        In Re P_k = sum of a (r^size cos(size angle) - 1), every term is at most 0, so light ones
        may be dropped; the others take the largest cosine on the arc.
        """
        grid, log_pgf = self._grid, self._factors.law.log_pgf
        limit = (grid.power(grid.terms) / arb(2) ** grid.cutoff).log()
        average = [[-arb(sum(bands.values()))] for bands in self._polynomials]
        if not self._factors.at(average)(log_pgf)[0] < limit:
            return {}  # P(L = 0) is the mean of G over the circle: little could be left out.
        weight = dict.fromkeys(self._power, 0.0)
        for bands in self._polynomials:
            for size, a in bands.items():
                weight[size] += float(a)
        sizes = sorted(weight, key=lambda size: (-weight[size], size))[:BOUND_SIZES]
        arcs = range(grid.size // 2 // self._arc + 1)
        rates = arb_mat([[bands.get(size, 0) for size in sizes] for bands in self._polynomials])
        terms = [
            [self._power[size] * self._largest_cosine(size, arc) - 1 for arc in arcs]
            for size in sizes
        ]
        bounds = (rates * arb_mat(terms)).tolist()
        logs = self._factors.at(bounds)(log_pgf)
        return {arc: [row[arc] for row in bounds] for arc in arcs if logs[arc] < limit}

    def _largest_cosine(self, size: int, arc: int) -> Ball:
        circle = self._grid.size
        first, last = (size * j for j in self._span(arc))
        start = first % circle
        gap = max(0, min(start, circle - start - (last - first)))  # to a multiple of the circle
        return arb.cos_pi_fmpq(fmpq(2 * gap, circle))

    def _omitted_sum(self, cause: int | None = None) -> Ball:
        """Bounds the sum of |G|, or of |G_k|, over the frequencies left out."""
        if not self._omitted:
            return arb(0)
        law = self._factors.law
        evaluate = self._factors.at(list(zip(*self._omitted.values(), strict=True)))
        slopes = [1] * len(self._omitted) if cause is None else evaluate(law.gradient[cause])
        terms = zip(self._omitted, evaluate(law.log_pgf), slopes, strict=True)
        return sum(self._multiplicity(arc) * log.exp() * slope for arc, log, slope in terms)
