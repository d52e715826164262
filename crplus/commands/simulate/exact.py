"""The exact figures that ``simulate`` shows beside its estimates, where there are any."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from crplus.jobs.job import Job
from crplus.render.numbers import percent
from crplus_fast import InputError, LossDistribution, Notice, NumericalError
from crplus_fast._typing import Progress
from crplus_fast.errors import NeedsSimulationError
from crplus_fast.methods.expense import why_unaffordable
from crplus_fast.methods.task import Task
from crplus_fast.simulation import Simulation

Figure = Callable[[LossDistribution], float]


def add_exact_figures(
    result: dict[str, Any], job: Job, found: Simulation, progress: Progress
) -> list[Notice]:
    """Give each estimate in the JSON "exact" and "poisson", or None. Returns the warnings."""
    warnings = []
    replaced = found.defaults != job.model.defaults
    twin = replace(job, unit=found.loss_unit, conventions=found.conventions, defaults=None)
    sources: dict[str, Callable[[], LossDistribution | None]] = {
        "exact": partial(_exact, job, found, progress),
        "poisson": lambda: twin.compute(progress) if replaced and job.model.has_factors else None,
    }
    for key, source in sources.items():
        try:
            distribution = source()
            values = [distribution and figure(distribution) for _, _, figure in figures(result)]
        except (InputError, NumericalError) as error:
            values = [None for _ in figures(result)]
            which = "exact figures" if key == "exact" else "figures of Poisson defaults"
            warnings.append(Notice("left-out", f"the {which} are left out: {error}"))
        for (_, estimate, _), value in zip(figures(result), values, strict=True):
            estimate[key] = value
    return warnings


def figures(result: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], Figure]]:
    """Each estimate with its name, and how to read the same figure off an exact distribution."""
    yield "Expected loss", result["expected_loss"], LossDistribution.mean
    yield "Standard deviation", result["standard_deviation"], LossDistribution.std
    for at in result["levels"]:
        name, level = percent(at["level"]), at["level"]
        yield f"VaR {name}", at["var"], partial(_value_at_risk, level)
        yield f"ES {name}", at["es"], partial(_shortfall, level)
        yield f"Capital {name}", at["economic_capital"], partial(_capital, level)
    for at in result["tails"]:
        yield f"P(L > {at['loss']:,.15g})", at["probability"], partial(_tail, at["loss"])


def _exact(job: Job, found: Simulation, progress: Progress) -> LossDistribution | None:
    if found.defaults == "bernoulli" and job.model.has_factors:
        try:
            task = Task.of(job.portfolio, job.model, None, found.conventions, "bernoulli")
            reason = why_unaffordable(task, found.loss_unit)
        except NeedsSimulationError:
            return None
        if reason:
            raise InputError("they would take long here; `crplus run` computes them")
    return found.exact(job.method, progress)


def _value_at_risk(level: float, distribution: LossDistribution) -> float:
    return distribution.value_at_risk(level)


def _shortfall(level: float, distribution: LossDistribution) -> float:
    return distribution.expected_shortfall(level)


def _capital(level: float, distribution: LossDistribution) -> float:
    return distribution.economic_capital(level)


def _tail(loss: float, distribution: LossDistribution) -> float:
    return distribution.sf(loss)
