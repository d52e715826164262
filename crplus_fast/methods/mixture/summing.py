"""The sum of the groups' losses, which are independent given the common factor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from crplus_fast._typing import Complexes, Floats
from crplus_fast.methods.mixture.circle import STEEPEST, Circle, tilts
from crplus_fast.methods.mixture.quadrature import Values
from crplus_fast.models.series import padded


@dataclass(frozen=True, eq=False)
class Sum:
    """The sum of independent losses. Each of `groups` has a distribution for each node."""

    groups: Sequence[Floats]
    tail: float

    def probabilities(self) -> Values:
        if len(self.groups) == 1:
            return Values(0, self.groups[0])
        return self._circle.probabilities(*self._pgf)

    def with_others(self, group: int, values: Floats, start: int) -> Values:
        """`values`, from the loss `start` on, convolved with all groups but this one."""
        circle, (product, log_mgf) = self._circle, self._pgf
        own, own_log_mgf = _tilted(circle, self.groups[group])
        given, given_log_mgf = _tilted(circle, np.append(np.zeros(start), values)[None])
        return circle.probabilities(product / own * given, log_mgf - own_log_mgf + given_log_mgf)

    def pull(self, functions: Floats) -> Pulled:
        if len(self.groups) == 1:
            return Pulled(functions, None)
        return Pulled(functions, (self._circle, *self._pgf))

    @cached_property
    def _circle(self) -> Circle:
        ends = [int(np.flatnonzero(x.any(axis=0)).max(initial=0)) for x in self.groups]
        theta = tilts(sum(ends))
        usable = theta * max(ends) <= STEEPEST
        up, down = np.zeros((2, len(self.groups[0]), len(theta)))
        up[:, ~usable] = down[:, ~usable] = np.inf
        for group, end in zip(self.groups, ends, strict=True):
            # Bins of losses, each counted at its far end, keep this cheap.
            step = end // 512 + 1
            first = np.arange(0, end + 1, step)
            mass = np.add.reduceat(np.abs(group[:, : end + 1]), first, axis=1)
            last = np.minimum(first + step - 1, end)
            up[:, usable] += np.log(mass @ np.exp(np.outer(last, theta[usable])) + 1e-300)
            down[:, usable] += np.log(mass @ np.exp(np.outer(-first, theta[usable])) + 1e-300)
        circle = Circle.around(theta, up.max(axis=0), down.max(axis=0), sum(ends), self.tail)
        circle.check_fits(len(self.groups[0]))
        return circle

    @cached_property
    def _pgf(self) -> tuple[Complexes, Floats]:
        product, log_mgf = _tilted(self._circle, self.groups[0])
        for group in self.groups[1:]:
            values, more = _tilted(self._circle, group)
            product *= values
            log_mgf += more
        return product, log_mgf


@dataclass(frozen=True, eq=False)
class Pulled:
    """Functions of the total loss, and its circle, PGF and log MGF if it has several groups."""

    functions: Floats
    total: tuple[Circle, Complexes, Floats] | None

    def of_group(self, group: Floats) -> Floats:
        """E[f(n + the other groups' loss)], with the axes (function, node, n)."""
        if self.total is None:
            return padded(self.functions, group.shape[1])[:, None].repeat(len(group), axis=1)
        circle, product, log_mgf = self.total
        own, own_log_mgf = _tilted(circle, group)
        pulled = circle.pulled(self.functions)
        values = fft.irfft(pulled[:, None] * (product / own).conj(), circle.size)
        losses = np.arange(group.shape[1])
        values = values.take(losses, axis=-1, mode="wrap")
        values *= np.exp(np.minimum(circle.theta * losses, STEEPEST))
        values *= circle.scale(log_mgf - own_log_mgf)[:, None]
        # Outside the window the values mean nothing, but such losses have no probability.
        return np.asarray(np.clip(values, -1, 2, out=values))


def _tilted(circle: Circle, group: Floats) -> tuple[Complexes, Floats]:
    """Each row's tilted PGF, and its log E[exp(theta L)]."""
    if circle.theta:
        group = group * np.exp(np.minimum(circle.theta * np.arange(group.shape[1]), STEEPEST))
    mgf = np.abs(group).sum(axis=1) + 1e-300
    folded = circle.folded(group)
    folded /= mgf[:, None]
    values = fft.rfft(folded)
    # The tiny term keeps a value from being exactly 0, so that it can be divided out.
    values += 1e-150j
    return values, np.log(mgf)
