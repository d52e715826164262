"""The inputs that can be multiplied by a number, and the distribution after one has been."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crplus_fast.engine import compute
from crplus_fast.inputs.portfolio import Portfolio
from crplus_fast.methods.task import Task
from crplus_fast.models.base import Model
from crplus_fast.risk.distribution import LossDistribution
from crplus_fast.stress import Stressed, apply_shock

#: By the kinds of driver that change the portfolio, the multiplier of a `Shock` that does so.
OF_PORTFOLIO = {"pd": "pd", "loss": "exposure"}
_PLURALS = {"pd": "PDs", "loss": "losses", "variance": "variances"}


@dataclass(frozen=True)
class Driver:
    """`kind` is "pd", "loss", "variance" or a declared parameter. No `sector` means all of them."""

    kind: str
    sector: str | None = None

    @property
    def name(self) -> str:
        """For a table."""
        if self.kind not in _PLURALS:
            return self.kind.replace("_", " ").capitalize()
        if self.sector is None:
            return f"All {_PLURALS[self.kind]}"
        noun = {"pd": "PDs", "loss": "Losses", "variance": "Variance"}[self.kind]
        return f"{noun} of {self.sector}"

    def value(self, model: Model) -> float | None:
        """The number that is multiplied, if there is just one."""
        if self.kind in _PLURALS:
            is_one = self.kind == "variance" and self.sector is not None
            return model.variances()[str(self.sector)] if is_one else None
        value = getattr(model, self.kind)
        return value if isinstance(value, float) else None

    def applied(self, portfolio: Portfolio, model: Model, multiplier: float) -> Stressed:
        """The inputs after the shock. Raises `InputError` past a bound of the model."""
        from crplus_fast.io import Shock

        if self.kind in OF_PORTFOLIO:
            change: dict[str, Any] = {OF_PORTFOLIO[self.kind]: multiplier}
            shock = Shock(self.name, **change)
            if self.sector is not None:
                shock = Shock(self.name, sectors={self.sector: shock})
            return apply_shock(portfolio, model, shock)
        if self.kind != "variance" and getattr(model, self.kind) is None:
            column = getattr(portfolio, self.kind) * multiplier
            return Stressed(portfolio.replace(**{self.kind: column}), model, ())
        return Stressed(portfolio, self.applied_to_model(model, multiplier), ())

    def applied_to_model(self, model: Model, multiplier: float) -> Model:
        """The same, for a driver that leaves the portfolio as it is."""
        if self.kind != "variance":
            return replace(model, **{self.kind: np.multiply(getattr(model, self.kind), multiplier)})
        if self.sector is None:
            return model.scaled(multiplier, {})
        return model.scaled(1, {self.sector: multiplier})


def drivers_of(portfolio: Portfolio, model: Model) -> list[Driver]:
    """Every driver that a multiplier can move. A lone sector is not listed beside the whole."""
    sectors = portfolio.sectors if len(portfolio.sectors) > 1 else ()
    found = [Driver(kind, sector) for kind in OF_PORTFOLIO for sector in (None, *sectors)]
    variances = model.variances()
    if any(variances.get(sector) for sector in portfolio.sectors):
        found.append(Driver("variance"))
        found += [Driver("variance", sector) for sector in sectors if variances[sector]]
    for name, value in _common_parameters(portfolio, model):
        if not isinstance(value, str) and np.any(value):
            found.append(Driver(name))
    return found


def fixed_parameters(portfolio: Portfolio, model: Model) -> list[str]:
    """In words, the parameters that are no drivers, and why."""
    variances = model.variances()
    found = [f"the variance of {k!r} is 0" for k in portfolio.sectors if variances.get(k) == 0]
    for name, value in _common_parameters(portfolio, model):
        if isinstance(value, str) or not np.any(value):
            found.append(
                f"the {name.replace('_', ' ')} is {value if isinstance(value, str) else 0}"
            )
    return found


def _common_parameters(portfolio: Portfolio, model: Model) -> Iterator[tuple[str, Any]]:
    """Those that are not by sector. One that is None stands for the portfolio's column."""
    for parameter in model.declared:
        if parameter.column is None:
            value = getattr(model, parameter.name)
            if value is None:
                value = getattr(portfolio, parameter.name, None)
            if value is not None:
                yield parameter.name, value


def recomputed(
    base: LossDistribution,
    portfolio: Portfolio,
    model: Model,
    levels: Sequence[float],
    *,
    new_losses: bool = False,
) -> LossDistribution:
    """Other inputs on the same lattice, so that a change is not one of the banding.

    An automatic unit that fits the losses exactly may be far too coarse for `new_losses`, which
    therefore get their own.
    """
    facts = base.diagnostics
    was_exact = facts.unit_target_met is not None and abs(facts.banding_variance_error) < 1e-12
    unit = None if new_losses and was_exact else base.loss_unit
    task = Task.of(portfolio, model, unit, base.conventions, base.defaults)
    return compute(task, base.method if base.approximate else "auto", levels, measures_only=True)
