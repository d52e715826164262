"""Bernoulli defaults under factors, as the engine sees them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from crplus_fast._typing import Floats, Progress
from crplus_fast.banding.atoms import Atoms
from crplus_fast.banding.bands import Bands, Shares
from crplus_fast.banding.unbanded import sector_losses
from crplus_fast.errors import Notice
from crplus_fast.methods import catalogue
from crplus_fast.methods.base import Problem, needs_poisson
from crplus_fast.methods.solution import Solution
from crplus_fast.methods.task import Task
from crplus_fast.models.base import Model
from crplus_fast.models.pgf import LossPGF

# The other modules need SciPy, which a run with Poisson defaults does not load.
if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from crplus_fast.methods.mixture.groups import Mixture
    from crplus_fast.methods.mixture.moments import Moments


@dataclass(frozen=True, eq=False)
class MixtureProblem(Problem):
    """Obligors that default at most once, and are independent given the factors."""

    defaults = "bernoulli"
    longest_grid = 200_000
    most_row_bands = 1e8

    mixture: Mixture
    losses: csr_array
    _full: list[Solution] = field(default_factory=list, init=False)

    @classmethod
    def serves(cls, model: Model, defaults: str) -> bool:
        return defaults == cls.defaults and model.has_factors

    @classmethod
    def of(cls, task: Task, bands: Bands, pgf: LossPGF) -> Self:
        from crplus_fast.methods.mixture.groups import Mixture
        from crplus_fast.methods.mixture.outcomes import Outcomes

        outcomes = Outcomes.of(bands.layers)
        losses = outcomes.losses(Atoms.of(bands))
        mixture = Mixture.of(outcomes, losses, pgf.factors, bands.part_shares)
        return cls(task, bands, pgf, mixture, losses)

    @cached_property
    def moments(self) -> Moments:
        from crplus_fast.methods.mixture.moments import Moments

        powers = np.arange(float(self.losses.shape[1])) ** np.arange(5)[:, None]
        sums = np.array([self.losses @ power for power in powers])
        return Moments(self.mixture, sums[1:] / np.maximum(sums[0], 1e-300))

    @classmethod
    def unbanded_moments(cls, task: Task) -> tuple[float, float]:
        from crplus_fast.methods.mixture.moments import unbanded

        factors = task.model.factors(task.layers.sectors, sector_losses(task.layers)[1:])
        mean, variance = unbanded(task.layers, factors).cumulants
        return float(mean), float(variance)

    @classmethod
    def method_notes(cls, method: str) -> tuple[Notice, ...]:
        if method == "auto":
            return ()
        if method in ("fft", "recursion"):
            return (
                Notice(
                    "unused-method",
                    f"Bernoulli defaults under factors have one method, so {method!r} has no "
                    "effect",
                ),
            )
        raise needs_poisson(method)

    @property
    def cumulants(self) -> Floats:
        return self.moments.cumulants

    @property
    def lost_to_pd_cap(self) -> float:
        return self.moments.lost_to_cap

    @property
    def largest_total(self) -> float:
        return float(sum(group.largest_total for group in self.mixture.groups))

    @cached_property
    def chance_of_loss(self) -> float:
        from crplus_fast.methods.mixture.moments import ChanceOfLoss

        return ChanceOfLoss().of(self.mixture)

    def solve(self, method: str, tail: float, progress: Progress | None = None) -> Solution:
        """There is one full solution, however small `tail` is: see `solution.PROMISED_TAIL`."""
        from crplus_fast.methods.mixture.circle import UNTILTED_TAIL
        from crplus_fast.methods.mixture.shallow import SHALLOW_TAIL, solve_shallow
        from crplus_fast.methods.mixture.size import check_fits
        from crplus_fast.methods.mixture.solution import FULL, solve

        if self.pgf.top == 0:
            return catalogue.solve(self.pgf, method, tail, progress)
        if not self._full:
            check_fits(self.mixture, self._reach)
        if tail >= SHALLOW_TAIL:
            points = self._points_to(UNTILTED_TAIL)
            return solve_shallow(self.mixture, points, float(self.cumulants[0]), tail, progress)
        if not self._full:
            self._full.append(solve(self.mixture, FULL, progress))
        return self._full[0]

    def sketch(self) -> Solution:
        from crplus_fast.methods.mixture.solution import SKETCH, solve

        return solve(self.mixture, SKETCH) if self.pgf.top else self.solve("auto", 1.0)

    def moment_shares(self) -> list[Shares]:
        return self.moments.shares()

    def grid_points(self) -> float:
        return self._reach

    @cached_property
    def _reach(self) -> float:
        from crplus_fast.methods.mixture.size import reach

        return reach(self.mixture)

    def _points_to(self, tail: float) -> float:
        """A length past which at most `tail` lies. Poisson defaults, if there are any, bound it."""
        from crplus_fast.methods.mixture.size import reach

        if self.task.model.defaults == "poisson":
            return min(self.pgf.chernoff(tail)[0], self.largest_total + 1)
        return reach(self.mixture, tail) + 1

    def beyond_reach(self) -> float:
        return len(self.solve("auto", 0.0).pmf)
