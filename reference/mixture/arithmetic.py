"""Polynomials whose coefficients depend on the node: arrays with a row for each node.

Up to `DOUBLE_DIGITS` digits the entries are doubles, which suffice because no term is negative.
For more digits they are gmpy2 floats of the caller's context. The code is the same for both.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from scipy.linalg.blas import daxpy

from reference.expansion.series import rounded

Array: TypeAlias = Any
#: By power, the coefficient at each node.
Sparse: TypeAlias = Mapping[int, Array]

DOUBLE_DIGITS = 12
#: A pool of more obligors is multiplied out by squaring, and not one obligor at a time.
MOST_COPIES = 16
#: A polynomial is shortened by so many coefficients at a time, so a short one never is.
_STRETCH = 128
#: From this many doubles in a row on, BLAS is quicker than NumPy.
_LONG_ROW = 400


def numbers(values: Iterable[Any], digits: int) -> Array:
    """Fractions or gmpy2 floats, as an array that is good to this many digits."""
    if digits <= DOUBLE_DIGITS:
        return np.array([float(x) for x in values])
    return np.array(
        [rounded(x) if isinstance(x, Fraction) else gmpy2.mpfr(x) for x in values], dtype=object
    )


def shortened(dense: Array, negligible: Any) -> Array:
    """Without the highest coefficients, as far as they add up to no more than `negligible`."""
    while dense.shape[1] > 2 * _STRETCH and dense[:, -_STRETCH:].sum() <= negligible:
        dense = dense[:, :-_STRETCH]
    return dense


@dataclass(frozen=True)
class Polynomials:
    """The powers from `terms` on are added up in one last coefficient, or else are dropped."""

    terms: int
    keeps_tail: bool = True

    def times(self, dense: Array, factor: Sparse, copies: int = 1) -> Array:
        """dense * factor^copies."""
        if copies > MOST_COPIES:
            half = self.times(np.ones_like(dense[:, :1]), factor, copies // 2)
            dense, copies = self.product(dense, self.product(half, half)), copies % 2
        for _ in range(copies):
            width = min(dense.shape[1] + max(factor), self.terms + 1)
            out = np.zeros((len(dense), width), dense.dtype)
            for power, coefficient in factor.items():
                kept = min(max(self.terms - power, 0), dense.shape[1])
                _add_multiple(out[:, power : power + kept], coefficient, dense[:, :kept])
                if kept < dense.shape[1] and self.keeps_tail:
                    out[:, self.terms] += coefficient * dense[:, kept:].sum(axis=1)
            dense = out
        return dense

    def product(self, first: Array, second: Array) -> Array:
        """Row by row."""
        full = np.array([np.convolve(a, b) for a, b in zip(first, second, strict=True)])
        if full.shape[1] > self.terms:
            full[:, self.terms] = full[:, self.terms :].sum(axis=1) * self.keeps_tail
        return full[:, : self.terms + 1]

    def padded(self, coefficients: Array) -> Array:
        """One polynomial, with all `terms` + 1 coefficients."""
        out = np.zeros(self.terms + 1, coefficients.dtype)
        out[: len(coefficients)] = coefficients
        return out


def _add_multiple(out: Array, coefficient: Array, dense: Array) -> None:
    """To each row of `out`, add that row's coefficient times its row of `dense`."""
    if dense.dtype == object or dense.shape[1] < _LONG_ROW:
        out += coefficient[:, None] * dense
        return
    for target, factor, row in zip(out, coefficient.tolist(), dense, strict=True):
        daxpy(row, target, len(row), factor)
