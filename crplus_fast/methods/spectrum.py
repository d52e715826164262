"""The generating function on one circle |z| = exp(theta), at the frequencies that matter."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import fft

from crplus_fast._typing import Array, Complexes, Floats, Integers
from crplus_fast.limits import EPSILON, MAX_CELLS, MAX_OPERATIONS, check_size
from crplus_fast.models.pgf import LossPGF

#: A frequency is left out where the characteristic function is provably below this. All of them
#: together move a probability by no more, which is a tenth of `WRAPPED`.
NEGLIGIBLE = 1e-20
#: The tilted distribution has at most this mass past the end of its transform.
WRAPPED = 1e-19
#: Rounding errors add up like noise; this many times their root mean square is not exceeded.
NOISE_MARGIN = 16
#: Direct sums replace a transform while they cost less than this many times as much.
DIRECT_ADVANTAGE = 1.0
_CHUNK_CELLS = 1 << 16
_FAST_SIZES: list[int] = sorted(
    2**a * 3**b * 5**c for a in range(1, 33) for b in range(7) for c in range(5)
)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The PGF tilted by exp(theta n), at z = exp(theta - 2 pi i f / size) for f in `frequency`.

    `value` is G(z) / G(exp(theta)), `noise` its rounding error, `polynomials` holds P_k(z) and
    `log_scale` is log G(exp(theta)).
    """

    pgf: LossPGF
    theta: float
    size: int
    log_scale: float
    frequency: Integers
    polynomials: Complexes
    value: Complexes
    noise: Floats

    def probabilities(self, part: slice) -> tuple[Floats, Floats]:
        """P(L = n) for the points in `part`, and an estimate of each one's absolute error."""
        if self.theta == 0:
            values = self._tilted[part]
            return values, np.full(len(values), self._noise(self.noise) + self._echo)
        untilt = self._untilt(np.arange(part.start, part.stop))
        return self._tilted[part] * untilt, (self._noise(self.noise) + self._echo) * untilt

    def coherence(self) -> float:
        """The share of the points' errors that survives in a tail sum; the rest cancels."""
        if self.theta <= 0:
            return 1.0
        decay, turn = math.exp(-self.theta), np.sin(np.pi / self.size * self.frequency)
        passed = 1 / np.sqrt(1 + 4 * decay * (turn / math.expm1(-self.theta)) ** 2)
        return float(self._noise(self.noise * passed) / self._noise(self.noise))

    def weighted(self, quantile: int, width: int) -> tuple[Floats, Floats, Floats, Floats]:
        """E[S_k; L = quantile - nu] for nu < width and its error; E[S_k; L > quantile] and its."""
        gradient = self.pgf.factors.causes(self.polynomials, np.ones(len(self.value)))
        values, noise = gradient * self.value, np.abs(gradient) * self.noise
        points = np.arange(quantile, quantile - width, -1)
        untilt = self._untilt(points)
        error = self._noise(noise) + self._echo * gradient[:, 0].real
        at, at_error = self._sample(values, points) * untilt, error[:, None] * untilt
        if self.theta < 0:
            return at, at_error, np.zeros(len(at)), np.full(len(at), np.inf)
        scale, kernel = float(self._untilt(np.array(quantile + 1))), self._window(quantile + 1)
        tail = (values @ (kernel * self._multiplicity())).real
        return at, at_error, scale * tail, scale * self._noise(noise * np.abs(kernel))

    @cached_property
    def _tilted(self) -> Floats:
        return self._invert(self.value)

    @cached_property
    def _echo(self) -> float:
        """A transform echoes its peaks faintly at other places; an atom at 0 has no echo."""
        return 2 * EPSILON * float(self._tilted[1:].max())

    def _untilt(self, points: Integers) -> Floats:
        # Capped where this tilt is of no use anyway, so that errors stay finite.
        factor: Floats = np.exp(np.minimum(self.log_scale - self.theta * points, 300))
        return factor

    def _multiplicity(self) -> Floats:
        """The weight of each frequency in a real inverse transform."""
        alone = (self.frequency == 0) | (2 * self.frequency == self.size)
        return np.where(alone, 1, 2) / self.size

    def _noise(self, noise: Floats) -> Array:
        spread = np.sqrt(2 * np.square(noise).sum(axis=-1)) / self.size
        return np.asarray(NOISE_MARGIN * spread + WRAPPED)

    def _invert(self, values: Complexes) -> Floats:
        full = np.zeros((*values.shape[:-1], self.frequency[-1] + 1), np.complex128)
        full[..., self.frequency] = values
        return np.asarray(fft.irfft(full, self.size), np.float64)

    def _sample(self, values: Complexes, points: Integers) -> Floats:
        """The inverse transform of each row, at a few points."""
        if not len(points):
            return np.zeros((len(values), 0))
        if not _direct_is_cheaper(len(values), len(points), len(self.frequency), self.size):
            return np.array([self._invert(row)[points] for row in values])
        values = values * self._multiplicity()
        out = np.repeat(values.real.sum(axis=1, keepdims=True), len(points), axis=1)
        for part, phases in _phases(points, self.frequency, self.size):
            out += np.ascontiguousarray(values[:, part]).view(np.float64) @ phases.T
        return out

    def _window(self, first: int) -> Complexes:
        """sum_(first <= n < size) exp(-theta (n - first)) w^-n by frequency, for theta >= 0."""
        frequency, points = self.frequency, self.size - first
        ends = _turns(-first * frequency, self.size) - math.expm1(-self.theta * points)
        ratio = -math.expm1(-self.theta) - math.exp(-self.theta) * _turns(-frequency, self.size)
        total: Complexes = np.divide(
            ends, ratio, out=np.full(len(ends), points + 0j), where=ratio != 0
        )
        return total


def fast_size(least: float) -> int:
    """The least even number from `least` up with no prime factor above 5.

    With this, NumPy's FFT serves, and a run saves the third of a second that SciPy takes to load.
    """
    return _FAST_SIZES[bisect_left(_FAST_SIZES, least)]


def evaluate(pgf: LossPGF, theta: float, size: int) -> Spectrum:
    """Evaluate the PGF for a transform of `size` points, past which the tilted mass is negligible.

    Needs cgf(theta) to be finite.
    """
    centre = pgf.at_tilts(np.array([theta]))
    log_scale = float(pgf.factors.log_pgf(centre)[0])
    rates = pgf.support_rates * np.exp(theta * pgf.support)
    frequency = _frequencies(pgf, rates, centre, log_scale, size)
    polynomials = _increments(pgf, rates, frequency, size)
    polynomials += centre
    count, mean = rates.sum(axis=1, keepdims=True), (rates @ pgf.support)[:, None]
    step = max(1, _CHUNK_CELLS // len(rates))
    log = np.concatenate(
        [pgf.factors.log_pgf(polynomials[:, i : i + step]) for i in range(0, len(frequency), step)]
    )
    if not (kept := log.real - log_scale > math.log(NEGLIGIBLE)).all():
        frequency, log, polynomials = frequency[kept], log[kept], polynomials[:, kept]
    value = np.exp(log - log_scale)
    # Each P_k is off by an ulp of the terms it sums; the gradient carries that into log G.
    condition = 2 + np.abs(log) + abs(log_scale)
    for part in (slice(start, start + step) for start in range(0, len(frequency), step)):
        terms = np.minimum(mean * (2 * np.pi / size * frequency[part]), 2 * count) + np.abs(centre)
        gradient = pgf.factors.causes(polynomials[:, part], np.ones(terms.shape[1]))
        condition[part] += np.sqrt(((gradient.real**2 + gradient.imag**2) * terms**2).sum(axis=0))
    noise = EPSILON * condition * np.abs(value)
    return Spectrum(pgf, theta, size, log_scale, frequency, polynomials, value, noise)


def _frequencies(
    pgf: LossPGF, rates: Floats, centre: Floats, log_scale: float, size: int
) -> Integers:
    """The frequencies that cannot be proved negligible: for a large portfolio, a few dozen.

    |G| is at most M at the real parts of the P_k, and M is increasing. Between the nodes of a
    short transform, a real part exceeds its end values by at most h^2 / 8 times its curvature.
    The real part of each term is at most 0, so the bands that are too high for it are left out.
    """
    used = int(np.searchsorted(pgf.support, size // 16, side="right"))
    bands, rates = pgf.support[:used], rates[:, :used]
    nodes = fast_size(max(4 * bands.max(initial=0), 256))
    if 2 * nodes > size or len(rates) * nodes > MAX_CELLS / 4 or pgf.factors.is_signed:
        return np.arange(size // 2 + 1)
    # Far from z = 1 the terms cancel. If what is then left matters, nearly every frequency does.
    typical = pgf.factors.log_pgf(centre - rates.sum(axis=1, keepdims=True))[0]
    if typical - log_scale > math.log(NEGLIGIBLE):
        return np.arange(size // 2 + 1)
    real = fft.rfft(_dense(bands, rates), nodes).real
    curvature = rates @ np.square(bands, dtype=np.float64)
    slack = (2 * np.pi / nodes) ** 2 / 8 * curvature - rates.sum(axis=1)
    highest = np.minimum(np.maximum(real[:, :-1], real[:, 1:]) + slack[:, None], 0)
    matters = pgf.factors.log_pgf(highest + centre) - log_scale > math.log(NEGLIGIBLE)
    first = -(-np.arange(nodes // 2 + 1) * size // nodes)
    first[-1] = size // 2 + 1
    return np.flatnonzero(np.repeat(matters, np.diff(first)))


def _increments(pgf: LossPGF, rates: Floats, frequency: Integers, size: int) -> Complexes:
    """sum_nu rates[k, nu] (w^nu - 1) at w = exp(-2 pi i f / size), without cancellation."""
    check_size("sectors times frequencies", len(rates) * len(frequency), MAX_CELLS / 4)
    out = np.zeros((len(rates), len(frequency)), np.complex128)
    if _direct_is_cheaper(len(rates), len(pgf.support), len(frequency), size):
        check_size("operations", rates.size * float(len(frequency)), MAX_OPERATIONS)
        for part, phases in _phases(pgf.support, frequency, size):
            out[:, part] = (rates @ phases).view(np.complex128)
        return out
    angle, step = 2 * np.pi / size * frequency, _turns(frequency, size)
    for k in np.flatnonzero(rates.any(axis=1)):
        dense, count = _dense(pgf.support, rates[k])[: pgf.tops[k] + 1], rates[k].sum()
        out[k] = fft.rfft(dense, size)[frequency] - count
        if count > 1:
            # Near w = 1 that difference cancels; (w - 1) times the tail sums' transform does not.
            low = int(np.searchsorted(angle, 2 * count / (rates[k] @ pgf.support)))
            out[k, :low] = (
                step[:low] * fft.rfft(np.cumsum(dense[:0:-1])[::-1], size)[frequency[:low]]
            )
    out[:, 0] = 0
    return out


def _dense(bands: Integers, rates: Floats) -> Floats:
    dense = np.zeros((*rates.shape[:-1], bands[-1] + 1))
    dense[..., bands] = rates
    return dense


def _direct_is_cheaper(rows: int, points: int, frequencies: int, size: int) -> bool:
    """Compare, in nanoseconds, a table of phases with a transform of every row."""
    return points * frequencies * (8 + rows / 6) < DIRECT_ADVANTAGE * rows * (10 * size + 20_000)


def _turns(numerator: Integers, size: int) -> Complexes:
    """exp(-2 pi i numerator / size) - 1, to full relative accuracy."""
    half = np.pi / size * ((numerator + size // 2) % size - size // 2)
    sine, out = np.sin(half), np.empty(half.shape, np.complex128)
    out.real, out.imag = -2 * sine * sine, -2 * sine * np.cos(half)
    return out


def _phases(points: Integers, frequency: Integers, size: int) -> Iterator[tuple[slice, Floats]]:
    """w^n - 1, a row per point n, for slices of the frequencies; real and imaginary interleaved.

    Sines are expensive, so each frequency is split as 16 a + b, and its phase built from theirs.
    """
    fine = _turns(np.outer(points, np.arange(16)), size)
    step = max(16, _CHUNK_CELLS // len(points))
    for part in (slice(start, start + step) for start in range(0, len(frequency), step)):
        coarse, place = np.unique(frequency[part] >> 4, return_inverse=True)
        base = _turns(np.outer(points, coarse << 4), size)[:, :, None]
        table = (1 + base) * fine[:, None, :]
        table += base
        table = table.reshape(len(points), -1)
        columns = 16 * place + (frequency[part] & 15)
        whole = columns[-1] == len(columns) - 1
        yield part, (table[:, : len(columns)] if whole else table.take(columns, 1)).view(np.float64)
