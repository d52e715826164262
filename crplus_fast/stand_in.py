"""The automatic unit where the exact distribution of Bernoulli defaults is not computed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crplus_fast import loss_unit
from crplus_fast._typing import Progress
from crplus_fast.errors import NeedsSimulationError
from crplus_fast.inputs.covariance import Covariance
from crplus_fast.limits import ABSURD_VARIANCE
from crplus_fast.methods.expense import why_unaffordable
from crplus_fast.methods.task import Task
from crplus_fast.models.catalogue import OneFactor, Poisson
from crplus_fast.models.gaussian import NormalFactors, matching_sector_variance


def poisson_stand_in(task: Task) -> Task:
    """Poisson defaults with about the same systematic variance. They are quick on any portfolio."""
    layers, model = task.layers, task.model
    if model.defaults == "poisson":
        return replace(task, defaults="poisson")
    factors = model.factors(layers.sectors, np.zeros(len(layers.sectors)))
    if not isinstance(factors, NormalFactors) or not layers.sectors:
        return replace(task, model=Poisson(), defaults="poisson")
    pd = np.clip(layers.threshold, 1e-12, 1 - 1e-12)
    # Two digits will do, and leave few distinct pairs.
    keys = np.round(np.log(pd / (1 - pd)), 1) + 1j * factors.asset_correlations(layers).round(3)
    pairs, place = np.unique(keys, return_inverse=True)
    variance = matching_sector_variance(1 / (1 + np.exp(-pairs.real)), pairs.imag)[place]
    loss = layers.exposure * layers.lgd * layers.pd * layers.count
    expected, spread = (layers.memberships.totals(x)[1:] for x in (loss, loss * np.sqrt(variance)))
    deviation = np.minimum(spread / np.maximum(expected, 1e-300), ABSURD_VARIANCE**0.5 / 2)
    matrix = factors.sector_correlation * np.outer(deviation, deviation)
    np.fill_diagonal(matrix, deviation**2)
    return replace(task, model=OneFactor(Covariance(layers.sectors, matrix)), defaults="poisson")


def choose_affordably(
    task: Task, levels: Sequence[float], progress: Progress | None
) -> loss_unit.Choice:
    """The choice of `loss_distribution` or, if that is slow or impossible, of the stand-in."""
    choice = loss_unit.choose(poisson_stand_in(task), levels, progress)
    if task.defaults == "poisson" or task.unit is not None:
        return choice
    try:
        is_slow = why_unaffordable(task, choice.problem.bands.unit) is not None
    except NeedsSimulationError:
        return choice
    return choice if is_slow else loss_unit.choose(task, levels, progress)
