"""A portfolio sorted into groups of obligors that share a factor, and those into blocks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from crplus_fast._typing import Array, Floats, Integers
from crplus_fast.banding.atoms import obligors
from crplus_fast.banding.bands import Shares
from crplus_fast.banding.pieces import PartShares
from crplus_fast.inputs.memberships import runs, sum_by
from crplus_fast.limits import MAX_CELLS, check_size
from crplus_fast.methods.mixture.blocks import BLOCK, Block, Lines
from crplus_fast.methods.mixture.chances import CappedPDs, Chances
from crplus_fast.methods.mixture.outcomes import Outcomes
from crplus_fast.methods.mixture.pools import SMALLEST_POOL, Pool, pool_numbers, stand_ins
from crplus_fast.methods.mixture.quadrature import Axis, Panel
from crplus_fast.methods.mixture.structure import (
    Factor,
    Structure,
    needs_simulation,
    structure_of,
)
from crplus_fast.models.factors import Factors
from crplus_fast.models.gaussian import NormalFactors

#: Up to this many distinct caps, each is an edge of the first panels.
_FEW_CAPS = 8
#: So is a cap that this many obligors share: no polynomial can stand for their PD's power.
_CROWDED_CAP = 5000


@dataclass(frozen=True, eq=False)
class Group:
    """The obligors of one factor: those in `pools`, and the `others`."""

    factor: Factor
    others: list[Block] = field(default_factory=list)
    pools: list[Pool] = field(default_factory=list)
    _stand_ins: dict[tuple[Pool, ...], Block] = field(default_factory=dict, init=False)

    @cached_property
    def blocks(self) -> list[Block]:
        """All the obligors themselves."""
        return self.others + [block for pool in self.pools for block in pool.blocks]

    def on(self, panel: Panel, shift: float) -> list[Block]:
        """The fewest obligors with the group's distribution. `shift` is as in `Conditional`."""
        blocks, by_width = list(self.others), dict[int, list[Pool]]()
        for pool in self.pools:
            if pool.holds_on(panel, shift):
                by_width.setdefault(pool.members.losses.shape[1], []).append(pool)
            else:
                blocks += pool.blocks
        for pools in map(tuple, by_width.values()):
            if pools not in self._stand_ins:
                self._stand_ins[pools] = stand_ins(pools)
            blocks.append(self._stand_ins[pools])
        return blocks

    @cached_property
    def largest_total(self) -> float:
        return sum(block.largest_total for block in self.blocks)

    @cached_property
    def caps(self) -> tuple[Floats, Floats]:
        """The distinct values of the factor at which a PD reaches 1, and how many PDs do."""
        caps = np.concatenate([block.chances.upper.caps for block in self.blocks])
        counts = np.concatenate([block.by_outcome(block.count) for block in self.blocks])
        finite = np.isfinite(caps)
        distinct, place = np.unique(caps[finite], return_inverse=True)
        return distinct, sum_by(place, counts[finite], len(distinct))

    def axis(self, common: Axis) -> Axis:
        """The factor, with corners where PDs reach their cap."""
        caps, counts = self.caps
        outer = None if common.factor.is_constant or self.factor.is_constant else common
        axis = Axis(self.factor, outer, common.orders, common.last_score, caps, caps[:0])
        reached = caps < axis.first_edges[-1]
        if reached.sum() > _FEW_CAPS:
            reached &= (counts > _CROWDED_CAP) | (caps == caps[0])
        edges = caps[reached]
        if len(edges) and any(block.chances.is_mixed.any() for block in self.blocks):
            # Past its cap, a row's split by cause changes as 1 / s, which no error estimate sees.
            edges = np.union1d(edges, edges[0] * 4.0 ** np.arange(16))
        return replace(axis, edges=edges)


@dataclass(frozen=True, eq=False)
class Mixture:
    """A portfolio under factors. Only the outcomes that can lose something are in `groups`."""

    outcomes: Outcomes
    structure: Structure
    groups: tuple[Group, ...]
    parts: PartShares | None

    @classmethod
    def of(
        cls,
        outcomes: Outcomes,
        losses: csr_array,
        factors: Factors,
        parts: PartShares | None = None,
    ) -> Mixture:
        """`losses` is as in `Outcomes.losses`. Raises `InputError` for rows in several sectors."""
        structure = structure_of(factors, len(outcomes.layers.sectors))
        total = np.asarray(losses.sum(axis=1), np.float64)
        chances = _chances(outcomes, total, factors, structure)
        live = np.flatnonzero(total > 0)
        group = _groups(outcomes, structure, total > 0)
        groups: dict[int, Group] = {}

        def group_of(chosen: Integers) -> Group:
            number = int(group[chosen[0]])
            return groups.setdefault(number, Group(structure.factors[number]))

        is_left, line = total > 0, len(outcomes.row) + (0 if parts is None else len(parts.layer))
        for chosen in _crowds(outcomes, chances, losses, live, group):
            if pool := Pool.of(_block(outcomes, chances, losses, chosen, None), line):
                group_of(chosen).pools.append(pool)
                is_left[chosen], line = False, line + len(pool.counts)
        for chosen in _batches(outcomes, losses, np.flatnonzero(is_left), group):
            group_of(chosen).others.append(_block(outcomes, chances, losses, chosen, parts))
        return cls(outcomes, structure, tuple(groups[k] for k in sorted(groups)), parts)

    @property
    def pools(self) -> list[Pool]:
        return [pool for group in self.groups for pool in group.pools]

    @property
    def lines(self) -> int:
        """How many there are: the outcomes, and then the parts of the sums."""
        return len(self.outcomes.row) + (0 if self.parts is None else len(self.parts.layer))

    @property
    def stride(self) -> int:
        """The greatest common divisor of the losses."""
        blocks = (block for group in self.groups for block in group.blocks)
        return math.gcd(*(int(np.gcd.reduce(x.bands[x.losses > 0])) for x in blocks))

    @cached_property
    def rarity(self) -> float:
        """The expected number of defaults, from 1e-6 to 1. What is left out is scaled by it."""
        count = self.outcomes.layers.count[self.outcomes.row]
        return float(np.clip(self.outcomes.pd @ count, 1e-6, 1))

    def last_score(self, tail: float) -> float:
        """The normal score past which a factor has this share of the chance of any default."""
        return -float(ndtri(tail * self.rarity))

    def shares(self, by_kind: Floats) -> Shares:
        """From a figure by line and kind of cause, as `Chances.by_kind_of_cause` gives it."""
        outcomes, layers = self.outcomes, self.outcomes.layers
        by_kind, of_sums = np.split(by_kind, [len(outcomes.row)])
        cause = layers.memberships.cause
        place = outcomes.of_entry, (self.structure.group[cause] >= 0).astype(np.intp)
        if not self.structure.factors[-1].is_positive:
            place = outcomes.of_entry, np.ones(len(cause), np.intp)
        weights = np.zeros(by_kind.shape)
        np.add.at(weights, place, outcomes.weight)
        by_entry = by_kind[place] * outcomes.weight / weights[place]
        by_row = sum_by(outcomes.row, by_kind.sum(axis=1), len(layers))
        by_part = None if self.parts is None else self.parts.joined(by_row, of_sums.sum(axis=1))
        return Shares(by_row, sum_by(cause, by_entry, len(layers.sectors) + 1), by_part)


def _chances(outcomes: Outcomes, total: Floats, factors: Factors, structure: Structure) -> Chances:
    layers = outcomes.layers
    scale, loses = outcomes.scaling(total)
    pd = (layers.pd * scale)[outcomes.row]
    random = isinstance(factors, NormalFactors) | (structure.group[layers.memberships.cause] >= 0)
    weights = np.column_stack([outcomes.summed(outcomes.weight * x) for x in (~random, random)])
    by_row, row_weights = weights, None
    if layers.sector_lgd:
        by_row = np.column_stack([sum_by(outcomes.row, x, len(layers)) for x in weights.T])
        row_weights = by_row[outcomes.row]
    if isinstance(factors, NormalFactors):
        return Chances(*outcomes.thresholds(scale, factors), pd, loses, weights, row_weights)
    fixed, slope = (outcomes.stacked(layers.pd * scale * x) for x in by_row.T)
    upper, lower = map(CappedPDs, fixed, slope)
    return Chances(upper, lower, pd, loses, weights, row_weights)


def _groups(outcomes: Outcomes, structure: Structure, live: Array) -> Integers:
    """By outcome, the one factor of its obligor."""
    layers = outcomes.layers
    if layers.memberships.row is None and layers.obligor is None:
        return np.asarray((structure.group % len(structure.factors))[layers.memberships.cause])
    obligor = outcomes.obligor[outcomes.of_entry]
    of_entry = np.where(live[outcomes.of_entry], structure.group[layers.memberships.cause], -1)
    group = np.full(int(obligor.max()) + 1, -1)
    np.maximum.at(group, obligor, of_entry)
    several = np.zeros(len(layers), bool)
    several[outcomes.row[outcomes.of_entry][(of_entry >= 0) & (of_entry != group[obligor])]] = True
    if several.any():
        what = "row" if obligors(layers)[0] is None else "borrower"
        error = layers.origin.error(
            f"exact Bernoulli defaults need each {what} in at most one sector, and that in "
            f"{layers.origin.locate(int(several.argmax()))} is in several"
        )
        raise needs_simulation(str(error))
    return np.asarray(group[outcomes.obligor] % len(structure.factors))


def _crowds(
    outcomes: Outcomes, chances: Chances, losses: csr_array, live: Integers, group: Integers
) -> list[Integers]:
    """The outcomes that could form each pool."""
    layers = outcomes.layers
    if layers.sector_lgd or layers.sums is not None:
        return []
    alone = live[np.bincount(outcomes.obligor)[outcomes.obligor[live]] == 1]
    if len(alone) < SMALLEST_POOL:
        return []
    lowest, highest = _ends(losses, alone)
    if len(alone) < len(group):
        chances = chances.take(alone, layered=False)
    number = pool_numbers(chances, group[alone], lowest, highest - lowest + 1) + 1
    # NumPy sorts short integers in one pass.
    order = np.argsort(number.astype(np.min_scalar_type(number.max())), kind="stable")
    return np.split(alone[order], np.cumsum(np.bincount(number)))[1:-1]


def _ends(losses: csr_array, chosen: Integers) -> tuple[Integers, Integers]:
    """The lowest and the highest band of these outcomes."""
    first, last = losses.indptr[chosen], losses.indptr[chosen + 1] - 1
    return losses.indices[first].astype(np.intp), losses.indices[last].astype(np.intp)


def _batches(
    outcomes: Outcomes, losses: csr_array, live: Integers, group: Integers
) -> Iterator[Integers]:
    """The outcomes of each block. Like obligors come together, and the largest come first."""
    if not len(live):
        return
    lowest, highest = _ends(losses, live)
    first = np.flatnonzero(np.diff(outcomes.obligor[live], prepend=-1))
    size = np.diff(first, append=len(live))
    width = np.maximum.reduceat(highest - lowest + 1, first)
    check_size("obligors times exposure bands", float(width @ size), MAX_CELLS / 3)
    width_class = np.where(width <= 2, width, 2 + np.frexp((width - 1) // 4)[1] + 1)
    kind = (group[live[first]] * 2 + (size > 1)) * 64 + width_class
    order = np.lexsort((outcomes.pd[live[first]], -lowest[first], kind))
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(kind[order])) + 1), len(order)]):
        step = int(np.clip(64 * BLOCK // width[order[start:stop]].max(), 1, BLOCK))
        head = min(step, BLOCK // 8) if stop - start > step else step
        for a, b in pairwise([start, *range(start + head, stop, step), stop]):
            obligor, place = runs(size[order[a:b]])
            yield live[first[order[a:b]][obligor] + place]


def _block(
    outcomes: Outcomes,
    chances: Chances,
    losses: csr_array,
    chosen: Integers,
    parts: PartShares | None,
) -> Block:
    first = np.flatnonzero(np.diff(outcomes.obligor[chosen], prepend=-1))
    own = losses[chosen]
    lowest, row = own.indices[own.indptr[:-1]].astype(np.intp), own.tocoo().row
    column = own.indices - lowest[row]
    table = np.zeros((len(chosen), int(column.max()) + 1))
    table[row, column] = own.data
    several = len(first) < len(chosen)
    return Block(
        chosen,
        chances.take(chosen, layered=several),
        first if several else None,
        outcomes.layers.count[outcomes.row[chosen[first]]],
        lowest,
        table / table.sum(axis=1, keepdims=True),
        _lines(outcomes, chosen, lowest, table.shape[1], parts),
        is_crowd=len(first) > BLOCK // 2,
    )


def _lines(
    outcomes: Outcomes, chosen: Integers, lowest: Integers, width: int, parts: PartShares | None
) -> Lines:
    own = Lines(np.arange(len(chosen)), chosen, np.ones((len(chosen), 1)))
    if parts is None or (sums := outcomes.layers.sums) is None:
        return own
    outcome, part = sums.parts_of(outcomes.row[chosen])
    share, entries = np.zeros((len(part), width)), parts.share[part].tocoo()
    column = entries.col - lowest[outcome[entries.row]]
    inside = (column >= 0) & (column < width)
    share[entries.row[inside], column[inside]] = entries.data[inside]
    outcome = np.append(own.outcome, outcome)
    order = np.argsort(outcome, kind="stable")
    place = np.append(chosen, len(outcomes.row) + part)
    share = np.vstack([np.ones((len(chosen), width)), share])
    return Lines(outcome[order], place[order], share[order])
