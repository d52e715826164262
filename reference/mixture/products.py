"""One group's obligors at some nodes: their product, and that of all but one."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from math import ceil, isqrt
from typing import Any, TypeAlias

import numpy as np

from reference.mixture.arithmetic import Array, Polynomials, Sparse, shortened

#: A row, one of its causes of default, and a loss from that cause.
Loss: TypeAlias = tuple[int, int, int]

#: About so many coefficients are multiplied at once: few enough to stay in cache.
_AT_ONCE = 60_000


@dataclass(frozen=True)
class Member:
    """`count` obligors with this generating function, and the multipliers of their losses."""

    count: int
    function: Sparse
    multipliers: Mapping[tuple[int, int], Array]

    def at(self, nodes: Array) -> "Member":
        """At some of the nodes."""
        return Member(
            self.count,
            {power: values[nodes] for power, values in self.function.items()},
            {key: values[nodes] for key, values in self.multipliers.items()},
        )


@dataclass(frozen=True)
class Group:
    """The obligors of one variable, the smallest first, at the nodes of a rule with `weights`.

    Each method may leave out a probability of `negligible`, at each node and for each obligor.
    """

    weights: Array
    members: Sequence[Member]

    def mean(self, ring: Polynomials, negligible: Any) -> Array:
        """The weighted sum over the nodes of the members' product."""
        total = ring.padded(0 * self.weights[:1])
        for weights, members in self._batches(ring, negligible):
            [dense] = deque(_products(ring, weights[:, None], members, negligible), maxlen=1)
            total += ring.padded(dense.sum(axis=0))
        return total[: np.flatnonzero(total).max(initial=0) + 1]

    def all_but_one(
        self, ring: Polynomials, outside: Array, negligible: Any
    ) -> Iterator[tuple[Loss, Array]]:
        """As `_all_but_one`, which gives each loss once for each batch of nodes."""
        for weights, members in self._batches(ring, negligible):
            yield from _all_but_one(ring, weights, members, outside, negligible)

    def _batches(self, ring: Polynomials, negligible: Any) -> Iterator[tuple[Array, list[Member]]]:
        lengths = np.cumsum([x.count * max(x.function) for x in self.members])
        size = ceil(_AT_ONCE / (np.minimum(lengths, ring.terms).mean() + 1))
        used = np.flatnonzero(self.weights > negligible)
        for start in range(0, len(used), size):
            nodes = used[start : start + size]
            yield self.weights[nodes], [member.at(nodes) for member in self.members]


def _products(
    ring: Polynomials, dense: Array, members: Sequence[Member], negligible: Any
) -> Iterator[Array]:
    """`dense`, then that times the first member, then times the second too, and so on."""
    yield dense
    for member in members:
        dense = shortened(ring.times(dense, member.function, member.count), negligible)
        yield dense


def _backwards(
    ring: Polynomials, weights: Array, members: Sequence[Member], negligible: Any
) -> Iterator[tuple[Member, Array, int]]:
    """From the last member on: the product of those before it, and the length of that with it.

    Keeping all these products would take more time than computing most of them twice.
    """
    step = isqrt(len(members))
    starts = range(0, len(members), step)
    products = _products(ring, weights[:, None], members[: starts[-1]], negligible)
    kept = list(islice(products, 0, None, step))
    for start in reversed(starts):
        some = members[start : start + step]
        before = list(_products(ring, kept.pop(), some, negligible))
        for k in reversed(range(len(some))):
            yield some[k], before[k], before[k + 1].shape[1]


def _all_but_one(
    ring: Polynomials, weights: Array, members: Sequence[Member], outside: Array, negligible: Any
) -> Iterator[tuple[Loss, Array]]:
    """For each loss j of an obligor, P(j + R = n) and P(j + R > n), for n = ``ring.terms - 1``.

    R is the loss of the obligors before this one, of those after it, and of the polynomial
    `outside`. The probabilities are summed over the nodes, times the weight and the multiplier.
    """
    after = np.tile(outside, (len(weights), 1))
    for member, product, reach in _backwards(ring, weights, members, negligible):
        before = ring.times(product, member.function, member.count - 1)
        # Up to this member, the loss is below its reach. So `after` matters only that close to n.
        after = after[:, -reach - 1 :]
        last = after.shape[1] - 1
        # Column m has P(after = n + 1 - m) and P(after > n - m).
        at = after[:, ::-1].copy()
        above = np.cumsum(at, axis=1)
        for loss in member.function.keys() - {0}:
            near = min(max(last - loss, 0), before.shape[1])
            equal = _dots(before[:, :near], at[:, loss + 1 : loss + 1 + near])
            larger = _dots(before[:, :near], above[:, loss : loss + near])
            larger += before[:, near:].sum(axis=1) * above[:, last]
            for (row, cause), multiplier in member.multipliers.items():
                yield (row, cause, loss), np.array([multiplier @ equal, multiplier @ larger])
        after = Polynomials(last, ring.keeps_tail).times(after, member.function, member.count)


def _dots(first: Array, second: Array) -> Array:
    """Row by row."""
    return (first[:, None, :] @ second[:, :, None])[:, 0, 0]
