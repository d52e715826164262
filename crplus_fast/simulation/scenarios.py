"""The stream of weighted scenarios: the twist, the likelihood ratio and the seeding."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from statistics import NormalDist

import numpy as np

from crplus_fast._typing import Floats, Integers, Progress
from crplus_fast.conventions import tail_of
from crplus_fast.methods.mixture.outcomes import Outcomes
from crplus_fast.methods.problem import BernoulliProblem, Problem
from crplus_fast.models.factors import Factors
from crplus_fast.simulation.bernoulli import BernoulliDefaults
from crplus_fast.simulation.conditional_pd import CorrelatedNormals, drawn_factors
from crplus_fast.simulation.defaults import Defaults, Events
from crplus_fast.simulation.obligors import Obligors
from crplus_fast.simulation.poisson import PoissonDefaults, Slots

#: The share of scenarios drawn without the twist. Its inverse bounds every weight.
PLAIN_SHARE = 0.2
#: Numbers held for one block. Changing this changes the scenarios of every seed.
_BLOCK_CELLS = 1 << 17
#: Losses that one worker holds at most, whatever the chunk size.
_CHUNK_CELLS = 1 << 20
#: exp(theta * loss of one default) stays below e to this, so that sums of them cannot overflow.
_STEEPEST = 200.0
#: The tilt of the factors is the slope at their mean, which it moves in turn. So many rounds do.
_ROUNDS = 5
#: So many shifts of normal factors are tried. For a given target, they go this many deviations far.
_SHIFTS, _FURTHEST_SHIFT = 12, 7.0

#: The defaults, by their twist and a typical vector of factors.
Family = Callable[[float, Floats], Defaults]


@dataclass(frozen=True, eq=False)
class Block:
    """Scenarios as columns: `losses` in units by group, and each one's likelihood ratio.

    The `factors` and the `events` are kept only if they are asked for.
    """

    losses: Floats
    weights: Floats
    capped: Floats
    factors: Floats | None = None
    events: Events | None = None


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws `plain_share` of the scenarios from the model, and the rest from the twisted model.

    That tilts the factors by tau and, given them, the loss by theta. Its density relative to the
    model's is

        r = exp(tau . S - log M(tau)) * exp(theta L - log E[exp(theta L) | S]),

    so a scenario weighs 1 / (plain_share + (1 - plain_share) r). With Poisson defaults S cancels
    and r = exp(theta L - psi(theta)), the ratio that Han's appendix B leaves out.
    """

    factors: Factors
    defaults: Defaults
    plain_share: float
    keeps_events: bool = False
    #: The tilt tau, unless it is the slope of the defaults.
    shift: Floats | None = None

    @classmethod
    def plain(cls, problem: Problem, group: Integers | None = None) -> Sampler:
        factors, family, centre = _family(problem, group)
        return cls(factors, family(0.0, centre), 1.0)

    @classmethod
    def twisted(
        cls,
        problem: Problem,
        level: float,
        target: float | None = None,
        plain_share: float = PLAIN_SHARE,
        group: Integers | None = None,
    ) -> Sampler:
        """Twist until the mean loss is `target` units (Han, (37)), or about the VaR at `level`.

        The latter is the saddlepoint's leading term: a relative entropy of z^2 / 2, z being the
        normal quantile. It needs no VaR, so it serves Bernoulli defaults too. Every twist is
        unbiased; a poor one only widens the intervals.
        """
        factors, family, centre = _family(problem, group)
        entropy = max(-NormalDist().inv_cdf(tail_of(level)), 0) ** 2 / 2
        aim, near = (entropy, 0.98) if target is None else (target, 1 - 1e-6)

        def trial(theta: float) -> Sampler:
            return cls(factors, family(theta, centre), plain_share)

        def reached(theta: float) -> float:
            return trial(theta).reached(entropy=target is None)

        least, most = 1e-14, _STEEPEST / max(problem.pgf.top, 1)
        if problem.pgf.top == 0 or aim == 0 or reached(least) >= aim:
            return cls(factors, family(0.0, centre), 1.0)
        if isinstance(factors, CorrelatedNormals):
            # At a high correlation the PDs leap from near 0 to near 1 as a factor rises, so the
            # slope at no one point tells where the tail's years lie.
            furthest = math.sqrt(2 * entropy) if target is None else _FURTHEST_SHIFT
            slope = family(least, np.append(1.0, centre[1:] + furthest / 2)).slope()[1:]
            direction = slope / (math.sqrt(slope @ factors.covariance() @ slope) or 1)
            tried = []
            for distance in np.linspace(0, furthest, _SHIFTS):
                shifted = cls(factors, family(0.0, centre), plain_share, shift=distance * direction)
                tried.append(shifted._twisted_to(family, aim, near, least, most, target is None))
            if target is None:
                return max(tried, key=lambda x: x.reached(entropy=False))
            return min(tried, key=lambda x: (x.reached(False) < near * aim, x.reached(True)))
        found = trial(_just_below(reached, aim, near, least, most))
        moves = isinstance(problem, BernoulliProblem) and factors.covariance().any()
        for done in range(1, _ROUNDS if moves else 1):
            # Shrinking steps keep the centre from swinging around a cap.
            centre = centre + (found.centre - centre) / (1 + done / 2)
            found = trial(_just_below(reached, aim, near, least, most))
        return found

    def _twisted_to(
        self, family: Family, aim: float, near: float, least: float, most: float, entropy: bool
    ) -> Sampler:
        """With the same shift, and the twist at which `reached` is just below the aim."""

        def trial(theta: float) -> Sampler:
            return replace(self, defaults=family(theta, self.centre))

        if trial(least).reached(entropy) >= near * aim:
            return trial(least)
        return trial(_just_below(lambda x: trial(x).reached(entropy), aim, near, least, most))

    def reached(self, entropy: bool) -> float:
        """The twisted model's relative `entropy`, or else its mean loss, at the mean factors."""
        if not math.isfinite(self.log_mgf):
            return math.inf
        cgf, mean = self.defaults.at(self.centre)
        tilt = float((self.tau * self.centre[1:]).sum()) - self.log_mgf
        return tilt + self.defaults.theta * mean - cgf if entropy else mean

    @cached_property
    def tau(self) -> Floats:
        return self.defaults.slope()[1:] if self.shift is None else self.shift

    @cached_property
    def log_mgf(self) -> float:
        return float(self.factors.log_mgf(self.tau[:, None])[0])

    @cached_property
    def centre(self) -> Floats:
        """The mean of each cause's factor under the tilt."""
        return np.append(1.0, self.factors.weighted(self.tau[:, None], np.ones(1)))

    @cached_property
    def cost(self) -> float:
        """About how many numbers one scenario draws."""
        return self.defaults.cost(self.centre)

    @cached_property
    def _tilts(self) -> tuple[Floats, Floats, Floats]:
        """Those that are drawn from, a row each; their shares of the scenarios; and their log M."""
        tilts, shares = self.tau[None], np.ones(1)
        if isinstance(self.factors, CorrelatedNormals) and np.count_nonzero(self.tau) > 1:
            tilts, shares = self.factors.around(self.tau)
        return tilts, shares, self.factors.log_mgf(tilts.T)

    def heaviest(self, loss: float) -> float:
        """A bound on the weight of any scenario that loses at least this many units."""
        density = self.plain_share
        if isinstance(self.defaults, PoissonDefaults):
            exponent = self.defaults.theta * loss - self.defaults.slope()[0] - self.log_mgf
            density += (1 - self.plain_share) * math.exp(min(exponent, 700))
        return 1 / max(density, 1e-300)

    def block(self, seed: int, number: int, size: int) -> Block:
        """Scenarios from a random stream that depends on the seed and the block's number alone."""
        rng = np.random.Generator(np.random.PCG64(np.random.SeedSequence([number, seed])))
        plain = int(rng.binomial(size, self.plain_share))
        tilted = int(rng.binomial(size - plain, self._tilted_share)) if self._tilted_share else 0
        parts = [(False, False, plain), (True, False, tilted), (True, True, size - plain - tilted)]
        return _joined([self._part(rng, *part) for part in parts if part[2]])

    @cached_property
    def _tilted_share(self) -> float:
        """Of the scenarios with tilted factors, those whose defaults are not twisted as well.

        Twisted Bernoulli defaults in a bad year seldom spare the largest obligors. Without these
        scenarios, the years that do would have huge weights.
        """
        bernoulli = isinstance(self.defaults, BernoulliDefaults)
        return self.plain_share if bernoulli and self.tau.any() else 0.0

    def _part(self, rng: np.random.Generator, tilted: bool, twisted: bool, size: int) -> Block:
        tilts, shares, log_mgfs = self._tilts
        if tilted and len(tilts) > 1:
            counts = zip(tilts, rng.multinomial(size, shares), strict=True)
            sectors = np.hstack([self.factors.sample(rng, tilt, n) for tilt, n in counts if n])
        else:
            sectors = self.factors.sample(rng, self.tau * tilted, size)
        factors = np.vstack([np.ones(size), sectors])
        draw, weights = self.defaults.draw(rng, factors, twisted), np.ones(size)
        if self.plain_share < 1:
            # Not matrix products, whose last bit can depend on the number of BLAS threads.
            exponent = np.einsum("jk,kn->jn", tilts, sectors) - log_mgfs[:, None]
            if share := self._tilted_share:
                exponent += np.logaddexp(math.log(share), math.log1p(-share) + draw.exponent)
            else:
                exponent += draw.exponent
            ratio = (shares[:, None] * np.exp(np.clip(exponent, -300, 700))).sum(axis=0)
            weights = 1 / (self.plain_share + (1 - self.plain_share) * ratio)
        if self.keeps_events:
            return Block(draw.losses, weights, draw.capped, factors, draw.events)
        return Block(draw.losses, weights, draw.capped)

    def stream(
        self,
        scenarios: int,
        seed: int,
        chunk_size: int | None = None,
        workers: int = 1,
        progress: Progress | None = None,
    ) -> Iterator[Block]:
        """The scenarios in blocks, whose size and order depend on the portfolio alone.

        `chunk_size` and `workers` only decide which thread draws which blocks.
        """
        size = int(min(max(_BLOCK_CELLS / self.cost, 1), 1 << 14))
        blocks = -(-scenarios // size)
        step = 8 if chunk_size is None else max(min(chunk_size, _CHUNK_CELLS) // size, 1)

        def chunk(first: int) -> list[Block]:
            numbers = range(first, min(first + step, blocks))
            return [self.block(seed, i, min(size, scenarios - i * size)) for i in numbers]

        done = 0
        for drawn in _in_order(chunk, range(0, blocks, step), workers):
            for block in drawn:
                done += len(block.weights)
                yield block
            if progress is not None:
                progress("simulating", done, scenarios)

    def table(self, scenarios: int, seed: int, progress: Progress | None = None) -> Block:
        """All the scenarios at once."""
        return _joined(list(self.stream(scenarios, seed, progress=progress)))


def _family(problem: Problem, group: Integers | None) -> tuple[Factors, Family, Floats]:
    """The factors, the defaults by twist and typical factors, and the factors' means."""
    portfolio = problem.bands.layers
    factors = drawn_factors(problem.pgf.factors, len(portfolio.sectors))
    number = len(factors.covariance())
    means = np.append(1.0, factors.weighted(np.zeros((number, 1)), np.ones(1)))
    if not isinstance(problem, BernoulliProblem):
        slots = Slots.of(problem.bands, group)
        return factors, lambda theta, _: PoissonDefaults(slots, theta), means
    outcomes = Outcomes.of(portfolio)
    lines = np.zeros(len(outcomes.row), np.intp) if group is None else group[outcomes.row]
    obligors = Obligors.of(outcomes, problem.atoms, problem.pgf.factors)
    return factors, partial(BernoulliDefaults, obligors, lines), means


def _just_below(
    function: Callable[[float], float], aim: float, near: float, low: float, high: float
) -> float:
    """Where a rising function is from `near` times `aim` to `aim`. Past a pole it is infinite."""
    for _ in range(40):
        value = function(middle := math.sqrt(low * high))
        low, high = (middle, high) if value < aim else (low, middle)
        if near * aim <= value < aim:
            break
    return low


def _joined(blocks: list[Block]) -> Block:
    block = Block(
        np.hstack([block.losses for block in blocks]),
        np.hstack([block.weights for block in blocks]),
        np.hstack([block.capped for block in blocks]),
    )
    events, factors, done = [], [], 0
    for part in blocks:
        if part.events is None or part.factors is None:
            return block
        events.append(replace(part.events, scenario=part.events.scenario + done))
        factors.append(part.factors)
        done += len(part.weights)
    return replace(block, factors=np.hstack(factors), events=Events.joined(events))


def _in_order(
    work: Callable[[int], list[Block]], items: range, workers: int
) -> Iterator[list[Block]]:
    """`map` on threads, never more than a few items ahead of the reader."""
    if workers == 1:
        yield from map(work, items)
        return
    pending: deque[Future[list[Block]]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
