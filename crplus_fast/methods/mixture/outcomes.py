"""The ways in which a portfolio's obligors can default, before they are sorted into groups."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from crplus_fast._typing import Floats, Integers
from crplus_fast.banding.atoms import Atoms, obligors
from crplus_fast.banding.outcomes import lgd_sources
from crplus_fast.inputs.layers import Layers
from crplus_fast.inputs.memberships import running_sums, sum_by
from crplus_fast.inputs.origin import RowProblems
from crplus_fast.methods.mixture.chances import ThresholdPDs
from crplus_fast.models.gaussian import NormalFactors

#: Weights that add up to 1 can put a probability this far above 1.
_SLACK = 1e-12


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The portfolio's outcomes, as `Chances` defines them, in the order of the rows.

    `row` and `obligor` are by outcome. The other arrays are by entry of the memberships.
    """

    layers: Layers
    row: Integers
    obligor: Integers
    of_entry: Integers
    weight: Floats

    @classmethod
    def of(cls, layers: Layers) -> Outcomes:
        members, rows = layers.memberships, np.arange(len(layers))
        entry_row = rows if members.row is None else members.row
        weight = members.spread(np.ones(len(rows)))
        row, of_entry = rows, entry_row
        if layers.sector_lgd:
            row, of_entry = entry_row, np.arange(len(entry_row))
        owner = obligors(layers)[0]
        return cls(layers, row, row if owner is None else owner[row], of_entry, weight)

    @cached_property
    def pd(self) -> Floats:
        """Each outcome's part of its row's PD."""
        return self.layers.pd[self.row] * self.summed(self.weight)

    def summed(self, by_entry: Floats) -> Floats:
        if len(by_entry) == len(self.row):
            return by_entry
        return sum_by(self.of_entry, by_entry, len(self.row))

    def losses(self, atoms: Atoms) -> csr_array:
        """By outcome and band, the probability of that loss given the outcome's default."""
        outcome = atoms.row if atoms.source is None else atoms.source
        if self.layers.sector_lgd:
            keys = self.row * atoms.causes + self.layers.memberships.cause
            order = np.argsort(keys)
            outcome = order[np.searchsorted(keys[order], outcome * atoms.causes + atoms.cause)]
        shape = len(self.row), int(atoms.band.max(initial=0)) + 1
        return csr_array((atoms.probability / self.pd[outcome], (outcome, atoms.band)), shape=shape)

    def unbanded_moments(self) -> Floats:
        """The mean and the second moment of each outcome's loss, in currency."""
        layers, row = self.layers, self.row
        moments = np.zeros((2, len(row)))
        for lgd, applies in lgd_sources(layers):
            own = np.array([lgd.mean[row], lgd.second_moment()[row]])
            moments = own if applies is None else np.where(applies, own, moments)
        return np.asarray(moments * layers.exposure[row] ** np.array([[1], [2]]))

    def scaling(self, total: Floats) -> tuple[Floats, Floats]:
        """From the totals of `losses`: the factor on each row's PD, and each chance of a loss.

        The rounding 'nearest' can raise a PD. It is the raised PD that is capped.
        """
        scale, raised = np.ones(len(self.layers)), np.flatnonzero(total > 1 + _SLACK)
        np.maximum.at(scale, self.row[raised], total[raised])
        loses = total / scale[self.row]
        return scale, np.where(loses > 1 - _SLACK, 1, loses)

    def stacked(self, by_row: Floats) -> tuple[Floats, Floats]:
        """By outcome, the sum over the borrower's safer layers: with its row, and without."""
        owner = obligors(self.layers)[0]
        if owner is None:
            return by_row[self.row], np.zeros(len(self.row))
        upper = running_sums(by_row[::-1], owner[::-1])[::-1]
        return upper, np.append(np.where(owner[1:] == owner[:-1], upper[1:], 0), 0)

    def thresholds(
        self, scale: Floats, factors: NormalFactors
    ) -> tuple[ThresholdPDs, ThresholdPDs]:
        """The upper and the lower PDs in the Gaussian model."""
        upper, lower = self.stacked(self.layers.pd * scale)
        problems = RowProblems(self.layers.origin)
        problems.add(
            np.isin(np.arange(len(scale)), self.row[upper > 1 + _SLACK]),
            "pd",
            lambda _: "this PD is above 1, as it stands or as the rounding scales it",
        )
        problems.raise_any()
        correlation = factors.asset_correlations(self.layers)[self.row]
        return ThresholdPDs(upper, correlation), ThresholdPDs(lower, correlation)
