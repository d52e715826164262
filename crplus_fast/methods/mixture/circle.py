"""From a PGF's values on a circle to probabilities, on a window of the lattice.

The transform need only be as long as the range of likely losses. Its radius is exp(theta): the
tilt moves round-off away from the right tail, at a bounded price on the left.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from crplus_fast._typing import Complexes, Floats, Integers
from crplus_fast.limits import EPSILON, MAX_CELLS, MAX_GRID_POINTS, check_size
from crplus_fast.methods.mixture.quadrature import Values

#: The tilt may magnify the round-off of the smallest losses by e to this power.
_LEFT_PRICE = 4.0
#: It may make the transform this many times as long.
_LONGER = 1.4
#: Where this much may be left out, round-off does not matter, and there is no tilt.
UNTILTED_TAIL = 1e-14
#: No exponent passes this.
STEEPEST = 600.0
#: Every size is a multiple of this, so that a smooth distribution can be sampled at this stride.
_LONGEST_STRIDE = 64


def transform_size(points: float) -> int:
    """A quick size for a transform of at least so many points."""
    return _LONGEST_STRIDE * fft.next_fast_len(math.ceil(points / _LONGEST_STRIDE), real=True)


def tilts(largest_total: float) -> Floats:
    """Rising values of theta for Chernoff's bounds on a loss of at most `largest_total`."""
    least = 0.05 / max(largest_total, 1)
    return least * 1.4 ** np.arange(math.ceil(math.log(50 / least, 1.4)))


@dataclass(frozen=True, eq=False)
class Circle:
    """The `length` losses from `start` on are read from a transform of `size` points."""

    theta: float
    start: int
    length: int
    size: int

    @classmethod
    def around(cls, theta: Floats, up: Floats, down: Floats, largest: float, tail: float) -> Circle:
        """The window that leaves out at most `tail` on each side.

        `up` and `down` bound log E[exp(theta L)] and log E[exp(-theta L)] from above, and
        `largest` bounds L.
        """
        depth = -math.log(tail)
        start = int(min(max(((-depth - down) / theta).max(), 0), largest))
        price = up - theta * start
        whole = largest + 1 - start

        def needed(tilt: float) -> float:
            # What wraps around is magnified by exp(tilt * size) when the tilt is undone.
            steeper = theta > tilt
            bound = (price[steeper] + depth) / (theta[steeper] - tilt)
            return max(min(float(bound.min(initial=np.inf)) + 1, whole), 1)

        length = int(needed(0.0))
        useful = (price <= _LEFT_PRICE) & (tail < UNTILTED_TAIL)
        fitting = (x for x in theta[useful][::-1] if x * length < 2 * depth)
        tilt = next((float(x) for x in fitting if needed(x) <= _LONGER * length), 0.0)
        check_size("grid points", start + length, MAX_GRID_POINTS)
        # The points past the window measure the round-off.
        return cls(tilt, start, length, transform_size(1.08 * needed(tilt) + 64))

    def check_fits(self, rows: int) -> None:
        check_size("quadrature nodes times grid points", rows * self.size, MAX_CELLS / 4)

    @cached_property
    def _untilt(self) -> Floats:
        return np.asarray(np.exp(-self.theta * np.arange(self.length)))

    def scale(self, log_mgf: Floats) -> Floats:
        """What undoes the tilt at `start`, for a loss with this log E[exp(theta L)]."""
        return np.asarray(np.exp(log_mgf - self.theta * self.start))

    def increments(self, bands: Integers, frequency: Integers) -> Complexes:
        """w^band - 1 to full relative accuracy, with a last axis for the roots of unity w."""
        if len(frequency) < max(1024, frequency[-1] / 2):
            turns = bands[..., None] % self.size * frequency
            return self._increments.take(turns % self.size)
        # Two short look-ups and their products are quicker than one long look-up.
        coarse = self._increments[
            bands[..., None, None]
            % self.size
            * np.arange(0, frequency[-1] + 1, 64)[:, None]
            % self.size
        ]
        fine = self._increments[bands[..., None, None] % self.size * np.arange(64) % self.size]
        values = ((1 + coarse) * fine + coarse).reshape(*bands.shape, -1)
        whole = len(frequency) == frequency[-1] + 1
        return np.asarray(values[..., : len(frequency)] if whole else values[..., frequency])

    @cached_property
    def _increments(self) -> Complexes:
        angle = 2 * np.pi * fft.fftfreq(self.size)
        return np.asarray(-2 * np.sin(angle / 2) ** 2 - 1j * np.sin(angle))

    def folded(self, values: Floats, start: int = 0) -> Floats:
        """Values from the loss `start` on (last axis), added up by their loss modulo `size`."""
        out = np.zeros((*values.shape[:-1], self.size))
        done = 0
        while done < values.shape[-1]:
            place = (start + done) % self.size
            part = values[..., done : done + self.size - place]
            out[..., place : place + part.shape[-1]] += part
            done += part.shape[-1]
        return out

    def probabilities(self, spectrum: Complexes, log_mgf: Floats) -> Values:
        """Invert each row, which is a tilted PGF that is 1 at frequency 0."""
        tilted = fft.irfft(spectrum, self.size)
        if self.start:
            tilted = np.roll(tilted, -self.start, axis=1)
        spare = tilted[:, -(self.size // 16 + 48) :]
        floor = EPSILON * np.sqrt(np.einsum("ij,ij->i", tilted, tilted) / self.size)
        noise = 3 * np.maximum(np.abs(spare).max(axis=1), floor)
        rows, scale = tilted[:, : self.length], self.scale(log_mgf)
        rows *= scale[:, None]
        rows *= self._untilt
        return Values(self.start, rows, noise * scale, self._untilt)

    def resampled(self, spectrum: Floats, size: int) -> Floats:
        """From untilted PGFs at the first frequencies, those of a transform of another size.

        Real and imaginary parts come in turn. With few frequencies, few losses need be sampled.
        """
        stride = min(2 ** int(math.log2(max(self.size / spectrum.shape[1], 1))), _LONGEST_STRIDE)
        first = self.start // stride
        samples = np.roll(fft.irfft(spectrum.view(np.complex128), self.size // stride), -first, 1)
        longer = replace(self, size=size // stride)
        return np.asarray(fft.rfft(longer.folded(samples, first)).view(np.float64))

    def pulled(self, function: Floats, start: int = 0) -> Complexes:
        """The transform that gives a function's mean with a tilted PGF.

        The last axis of `function` has its values from the loss `start` on. Elsewhere it is 0.
        """
        skipped, gap = max(self.start - start, 0), max(start - self.start, 0)
        inside = function[..., skipped : skipped + max(self.length - gap, 0)]
        weighted = inside * self._untilt[gap : gap + inside.shape[-1]]
        return np.asarray(fft.rfft(self.folded(weighted, self.start + gap)))
