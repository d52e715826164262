"""What the engine needs from a kind of default. `problem` lists the kinds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from crplus_fast._typing import Floats, Progress
from crplus_fast.banding.bands import Bands, Shares
from crplus_fast.conventions import TAIL
from crplus_fast.errors import InputError, Notice
from crplus_fast.methods.solution import Joint, Solution
from crplus_fast.methods.task import Task
from crplus_fast.models.base import Model
from crplus_fast.models.pgf import LossPGF


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """A banded portfolio under a model, before the choice of a method. Figures are in loss units.

    Attributes
    ----------
    task
        What was asked for, with the unit filled in.
    bands
        The banded portfolio.
    pgf
        The model with Poisson defaults at the same rates.
    """

    #: The distribution of one obligor's number of defaults, given the factors.
    defaults: ClassVar[str]
    #: The automatic loss unit keeps the grid within this many points: some seconds of work.
    longest_grid: ClassVar[int]
    #: The same for the sum of the rows' largest losses in units, where the cost grows with it.
    most_row_bands: ClassVar[float] = float("inf")

    task: Task
    bands: Bands
    pgf: LossPGF

    @classmethod
    @abstractmethod
    def serves(cls, model: Model, defaults: str) -> bool:
        """Whether this class computes `model` with these defaults."""

    @classmethod
    @abstractmethod
    def of(cls, task: Task, bands: Bands, pgf: LossPGF) -> Self:
        """The problem of these bands. Raises `InputError` for rows that it cannot take."""

    @classmethod
    @abstractmethod
    def unbanded_moments(cls, task: Task) -> tuple[float, float]:
        """The mean and the variance in currency, had no loss been rounded."""

    @classmethod
    def method_notes(cls, method: str) -> tuple[Notice, ...]:
        """What to tell a user who asked for `method`. Raises `InputError` if it cannot apply."""
        return ()

    @property
    @abstractmethod
    def cumulants(self) -> Floats:
        """Orders 1 to 4."""

    @property
    @abstractmethod
    def largest_total(self) -> float:
        """The largest loss that can happen."""

    @property
    @abstractmethod
    def chance_of_loss(self) -> float:
        """P(L > 0)."""

    @abstractmethod
    def solve(self, method: str, tail: float, progress: Progress | None = None) -> Solution:
        """The probabilities, accurate until the tail is as small as `tail`."""

    @abstractmethod
    def moment_shares(self) -> list[Shares]:
        """E[L_i] and Cov(L_i, L)."""

    @property
    def lost_to_pd_cap(self) -> float | None:
        """What capping the conditional PDs at 1 takes off the mean. None if none is capped."""
        return None

    def sketch(self) -> Solution:
        """A solution for comparing loss units: its tail probabilities may be off by 1e-10."""
        return self.solve("auto", TAIL)

    def sketch_below(self, cap: int) -> Solution:
        """A `sketch` that need hold only below `cap`."""
        if not self.gains_by(cap):
            return self.sketch()
        part = self.capped(cap)
        return CappedSolution.of(self, part, part.sketch())

    def gains_by(self, cap: float) -> bool:
        """Whether a cap on each default's loss at least halves the largest one."""
        return 2 * cap < self.pgf.top

    def capped(self, cap: int) -> Self:
        """The problem in which no default loses more than `cap`. The factors stay as they are."""
        bands = self.bands.capped(cap)
        return self.of(self.task, bands, LossPGF(bands.rates, self.pgf.factors, bands.support))

    def mean_shares(self) -> Shares:
        """E[L_i] alone."""
        return self.moment_shares()[0]

    def grid_points(self) -> float:
        """The length of the grid that a solution needs."""
        return min(self.pgf.grid(TAIL).length, self.largest_total) if self.pgf.top else 0

    def beyond_reach(self) -> float:
        """A loss from which on every probability underflows."""
        return self.pgf.chernoff(1e-305)[0]


def needs_poisson(method: str) -> InputError:
    """The refusal of a method that Bernoulli defaults do not have."""
    text = f"the method {method!r} needs Poisson defaults; use 'auto' for this model"
    return InputError(Notice("method-needs-poisson", text, {"method": "auto"}))


@dataclass(frozen=True, eq=False)
class CappedSolution(Solution):
    """The `whole` problem below a cap, from the `part` in which no default loses more than that.

    A total below the cap has no such default in it, so both have the same probabilities there.
    What the cap takes off the losses belongs to totals above it, and is known from the means.
    So one huge exposure need not set the length of the grid.
    """

    whole: Problem
    part: Problem
    inner: Solution

    @classmethod
    def of(cls, whole: Problem, part: Problem, inner: Solution) -> CappedSolution:
        return cls(
            inner.method,
            inner.pmf,
            inner.mass_beyond,
            inner.error,
            whole=whole,
            part=part,
            inner=inner,
            warnings=inner.warnings,
            cap=part.pgf.top,
            cut_off=max(float(whole.cumulants[0] - part.cumulants[0]), 0.0),
            quadrature_error=inner.quadrature_error,
        )

    def left_tail(self) -> Floats:
        return self.inner.left_tail()

    def joint(self, bands: Bands, quantiles: list[int]) -> list[Joint]:
        whole, part = self.whole.mean_shares(), self.part.mean_shares()
        return [
            Joint(x.at, x.above._plus_excess(whole, part), x.warnings)
            for x in self.inner.joint(self.part.bands, quantiles)
        ]
