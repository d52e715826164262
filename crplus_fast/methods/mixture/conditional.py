"""One group's loss given its factor, at the nodes of one panel.

The PGF is the product over obligors of 1 - c + c phi(z), for the chance of a loss c and the PGF phi
of that loss. Where c is small, `logarithm` gives the sum of the factors' logarithms by band. The
other obligors are multiplied in, frequency by frequency. Where they are many, the conditional
distribution is smooth, and few frequencies matter.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import fft, special

from crplus_fast._typing import Complexes, Floats, Integers
from crplus_fast.inputs.memberships import sum_by
from crplus_fast.limits import EPSILON
from crplus_fast.methods.mixture.blocks import Block
from crplus_fast.methods.mixture.circle import STEEPEST, Circle, tilts
from crplus_fast.methods.mixture.groups import Group
from crplus_fast.methods.mixture.quadrature import Panel, Values
from crplus_fast.methods.mixture.tilted import Tilted, real_pairs

#: Past this many expected defaults, the logarithm of the PGF loses digits near z = 1.
_MANY_DEFAULTS = 30
#: A sum over bands and frequencies is quicker than an FFT while it has this many terms a point.
_DIRECT_TERMS = 30


@dataclass(frozen=True, eq=False)
class Conditional:
    """`tail` is the probability that may be left out, and `shift` the relative error of a mean."""

    group: Group
    panel: Panel
    tail: float
    shift: float

    def probabilities(self) -> Values:
        """The distribution of the group's loss at each node."""
        values, log_mgf = self._pgf
        return self.circle.probabilities(self._whole(values), log_mgf)

    def transform(self, size: int) -> Values:
        """Its PGF at the roots of unity of order `size`. Needs a `tail` that asks for no tilt."""
        values, frequency = self._pgf[0], self._frequency
        spectrum = np.zeros((len(values), frequency[-1] + 1), np.complex128)
        spectrum[:, frequency] = values
        return Values(0, real_pairs(spectrum), finish=partial(self.circle.resampled, size=size))

    def add_shares(
        self, functions: Floats, start: int, weights: Floats, out: Floats, lines: Integers
    ) -> None:
        """Add the sum over the nodes of weight * E[L_u f(L)] to ``out[lines[f], u, kind]``.

        `functions` has the axes (function, node, loss from `start` on), and may have one node.
        Dividing an obligor's factor out of the PGF leaves the loss of all the others.
        """
        circle, (values, log_mgf) = self.circle, self._pgf
        cross = circle.pulled(functions, start)[..., self._frequency] * values.conj()
        cross *= (weights * circle.scale(log_mgf))[:, None]
        # lagged[n, f, node] is the mean of f(L + n); Parseval's identity takes `paired`.
        lagged = fft.irfft(self._whole(cross), circle.size).transpose(2, 0, 1)
        twice = np.where((self._frequency == 0) | (2 * self._frequency == circle.size), 1, 2)
        paired = np.multiply(cross, twice / circle.size, order="C").transpose(1, 0, 2)
        for tilted in self._tilted_blocks():
            block, nodes = tilted.block, self.panel.nodes
            for series in tilted.series():
                own, found = series.shares(lagged)
                outcome = block.lines.outcome[own]
                by_kind = block.chances.by_kind_of_cause(found.transpose(1, 0, 2), nodes, outcome)
                out[lines[:, None], block.lines.place[own]] += by_kind
            for obligors, chosen in tilted.batches():
                place, own = block.lines.of(chosen)
                outcome = chosen[place]
                owner = np.searchsorted(obligors, block.obligor[outcome])
                by_loss = tilted.transform(outcome, block.bands[outcome] * block.lines.share[own])
                found = np.zeros((len(nodes), len(functions), len(own)))
                for part, factors in tilted.factors(chosen):
                    factors += 1
                    ratio = factors if len(own) == len(obligors) else factors.take(owner, axis=1)
                    np.divide(by_loss[:, part], ratio, out=ratio)
                    found += real_pairs(paired[..., part]) @ real_pairs(ratio).transpose(0, 2, 1)
                found = found.transpose(1, 2, 0) * tilted.chance[outcome]
                found *= block.count[block.obligor[outcome], None]
                by_kind = block.chances.by_kind_of_cause(found, nodes, outcome)
                out[lines[:, None], block.lines.place[own]] += by_kind

    def add_means(self, weights: Floats, out: Floats, lines: Integers) -> None:
        """As `add_shares`, for functions that do not depend on the loss.

        `weights` has a row for each, with its value times each node's weight.
        """
        for block in self._blocks:
            outcome = block.lines.outcome
            loss = block.by_outcome(block.count)[outcome] * block.line_moment(1)
            values = block.chances.on(self.panel) * weights[:, None]
            by_kind = block.chances.by_kind_of_cause(values, self.panel.nodes, slice(None))
            out[lines[:, None], block.lines.place] += by_kind[:, outcome] * loss[:, None]

    @cached_property
    def circle(self) -> Circle:
        """The window, from Chernoff's bounds at the panel's ends."""
        theta = tilts(self.group.largest_total)
        up, down = np.zeros((2, len(theta)))
        for block, ends in zip(self._blocks, self._ends, strict=True):
            up += block.cgf_bound(np.maximum(*ends.T), theta)
            down += block.cgf_bound(np.minimum(*ends.T), -theta)
        circle = Circle.around(theta, up, down, self.group.largest_total, self.tail)
        circle.check_fits(len(self.panel.nodes))
        return circle

    @cached_property
    def _blocks(self) -> list[Block]:
        return self.group.on(self.panel, self.shift)

    @cached_property
    def _ends(self) -> list[Floats]:
        ends = np.array([self.panel.low, self.panel.high])
        return [np.asfortranarray(block.chances.at(ends)) for block in self._blocks]

    @cached_property
    def _tilted_losses(self) -> list[tuple[Floats, Floats]]:
        """By block: E[exp(theta loss)] and the tilted distribution of each outcome's loss."""
        found = []
        for block in self._blocks:
            losses = block.losses * np.exp(np.minimum(self.circle.theta * block.bands, STEEPEST))
            mgf = losses.sum(axis=1, keepdims=True)
            found.append((mgf, losses / mgf))
        return found

    @cached_property
    def _frequency(self) -> Integers:
        """Those at which the PGF can pass `tail`.

        |1 - c + c phi|^2 is at most 1 - 2 c (1 - c) (1 - Re phi) - c^2 (1 - |phi|^2).
        """
        size = self.circle.size
        weight = np.zeros(size)
        parts = zip(self._blocks, self._ends, self._tilted_losses, strict=True)
        for block, ends, (mgf, losses) in parts:
            total = block.by_outcome(1 + block.by_obligor(ends * (mgf - 1)))
            chance, count = ends * mgf / total, block.by_outcome(block.count)
            survival = 1 - block.by_outcome(block.by_obligor(chance))
            spread = count * np.minimum(*(chance * survival).T)
            weight += sum_by((block.bands % size).ravel(), (spread[:, None] * losses).ravel(), size)
            neighbours = (losses[:, 1:] * losses[:, :-1]).sum(axis=1)
            weight[1] += (count * np.minimum(*chance.T) ** 2) @ neighbours
        return np.flatnonzero(fft.rfft(weight).real - weight.sum() > math.log(self.tail) + 3)

    def _tilted_blocks(self) -> Iterator[Tilted]:
        for block, (mgf, losses) in zip(self._blocks, self._tilted_losses, strict=True):
            chance = block.chances.on(self.panel)
            log_mgf = np.zeros(chance.shape[1])
            if self.circle.theta:
                excess = block.by_obligor(chance * (mgf - 1))
                log_mgf = block.count @ np.log1p(excess)
                excess += 1
                chance *= mgf
                chance /= block.by_outcome(excess)
            yield Tilted(
                block, chance, losses, log_mgf, self.circle, self._frequency, self.tail, self.shift
            )

    @cached_property
    def _pgf(self) -> tuple[Complexes, Floats]:
        """By node: the tilted PGF at the frequencies that matter, and log E[exp(theta L)]."""
        size, nodes = self.circle.size, len(self.panel.nodes)
        product = np.ones((nodes, len(self._frequency)), np.complex128)
        by_band: list[tuple[Integers, Floats]] = []
        log_mgf = np.zeros(nodes)
        for tilted in self._tilted_blocks():
            log_mgf += tilted.log_mgf
            by_band += [series.rates(size) for series in tilted.series()]
            for obligors, chosen in tilted.batches():
                count = tilted.block.count[obligors]
                if (count == 1).all():
                    tilted.multiply_in(product, chosen)
                    continue
                for part, factors in tilted.factors(chosen):
                    product[:, part] *= np.exp(count @ special.log1p(factors))
        if by_band:
            product *= np.exp(self._log_pgf(*_added(by_band)))
        return product, log_mgf

    def _log_pgf(self, bands: Integers, rates: Floats) -> Complexes:
        """The sum of rate * (w^band - 1) over the bands. `rates` has a column for each node."""
        circle, frequency = self.circle, self._frequency
        if len(bands) * len(frequency) < _DIRECT_TERMS * circle.size:
            sums = rates.T @ real_pairs(circle.increments(bands, frequency))
            return sums.view(np.complex128)
        dense = np.zeros((rates.shape[1], circle.size))
        dense[:, bands] = rates.T
        dense[:, 0] = 0
        total = dense.sum(axis=1, keepdims=True)
        values: Complexes = fft.rfft(dense)[:, frequency] - total
        if total.max() > max(_MANY_DEFAULTS, self.tail / EPSILON):
            # The same sum is (w - 1) times the transform of the tail sums, with no subtraction.
            tails = np.cumsum(dense[:, bands[-1] : 0 : -1], axis=1)[:, ::-1]
            step = circle.increments(np.array(1), frequency)
            near = np.abs(step) * np.linalg.norm(tails[-1]) < total[-1]
            values[:, near] = step[near] * fft.rfft(tails, circle.size)[:, frequency[near]]
        return values

    def _whole(self, values: Complexes) -> Complexes:
        """With 0 at the other frequencies."""
        if values.shape[-1] == self.circle.size // 2 + 1:
            return values
        spectrum = np.zeros((*values.shape[:-1], self.circle.size // 2 + 1), np.complex128)
        spectrum[..., self._frequency] = values
        return spectrum


def _added(parts: list[tuple[Integers, Floats]]) -> tuple[Integers, Floats]:
    """The sum of tables that each have rows for some bands."""
    bands = np.flatnonzero(np.bincount(np.concatenate([own for own, _ in parts])))
    total = np.zeros((len(bands), parts[0][1].shape[1]))
    for own, rows in parts:
        total[np.searchsorted(bands, own)] += rows
    return bands, total
