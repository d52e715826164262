"""Several models on one portfolio and one loss unit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from crplus_fast import loss_unit
from crplus_fast._typing import Progress
from crplus_fast.calibration.fit import Fit
from crplus_fast.calibration.fitting import fit_covariance
from crplus_fast.conventions import DEFAULTS, LEVELS, Conventions, as_levels, check_choice
from crplus_fast.display import Summary, Tabular, axes_or_new
from crplus_fast.engine import compute
from crplus_fast.errors import InputError, Notice, NumericalError
from crplus_fast.inputs.covariance import Covariance
from crplus_fast.inputs.portfolio import Portfolio
from crplus_fast.limits import PastLimitError
from crplus_fast.methods.expense import why_unaffordable, with_deadline
from crplus_fast.methods.task import Task
from crplus_fast.models.catalogue import MODELS, CommonFactor, Model
from crplus_fast.models.common_factor import with_shape
from crplus_fast.plain import document
from crplus_fast.risk.distribution import LossDistribution
from crplus_fast.risk.tails import draw_tails
from crplus_fast.stand_in import poisson_stand_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The shapes that `compare_shapes` tries, as parts of their limit.
SHAPE_SHARES = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
#: The automatic unit gives no model more grid points than about this.
_LONGEST_GRID = 2e6


@dataclass(frozen=True, eq=False, repr=False)
class ModelComparison(Tabular):
    """Several models on one portfolio. `to_pandas` gives a row for each model and level.

    Attributes
    ----------
    loss_unit, levels
        What all the models share.
    distributions
        By label, each model's loss distribution.
    fits
        By label, the fit of each model that came from one.
    failures
        By label, why a model has no distribution.
    warnings
        What a reader should know about the loss unit.
    """

    loss_unit: float
    levels: tuple[float, ...]
    distributions: dict[str, LossDistribution]
    fits: dict[str, Fit]
    failures: dict[str, InputError | NumericalError]
    warnings: tuple[Notice, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON. Each of "models" is as `LossDistribution.to_dict`."""
        fits = {label: fit.to_dict() for label, fit in self.fits.items()}
        return document(
            loss_unit=self.loss_unit,
            models=[
                {"label": label} | found.to_dict(self.levels) | {"fit": fits.get(label)}
                for label, found in self.distributions.items()
            ],
            failures=[{"label": k, "reason": str(x)} for k, x in self.failures.items()],
            warnings=list(self.warnings),
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the models' tails on a log scale.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        axes = axes_or_new(ax)
        draw_tails(axes, self.distributions, self.levels)
        return axes

    def _headline(self) -> str:
        return f"{len(self.distributions)} models at the loss unit {self.loss_unit:,.15g}"

    def _summary(self) -> Summary:
        rows = [
            (
                label,
                x.defaults,
                level,
                x.mean(),
                x.value_at_risk(level),
                x.expected_shortfall(level),
                x.economic_capital(level),
            )
            for label, x in self.distributions.items()
            for level in self.levels
        ]
        names = ("label", "defaults", "level", "expected_loss", "var", "es", "economic_capital")
        table = {name: [row[i] for row in rows] for i, name in enumerate(names)}
        left_out = [f"{label} is left out: {error}" for label, error in self.failures.items()]
        return Summary(self._headline(), table, (*self.warnings, *left_out))


def compare_models(
    portfolio: Portfolio,
    models: Covariance | Mapping[str, Model | Fit],
    *,
    unit: float | None = None,
    conventions: Conventions | None = None,
    method: str = "auto",
    levels: float | Iterable[float] = LEVELS,
    progress: Progress | None = None,
    defaults: str | None = None,
    time_limit: float = math.inf,
) -> ModelComparison:
    """Compute several models on one portfolio, as in Han's table 3.

    Parameters
    ----------
    portfolio
        The obligors.
    models
        Models or fits by label, or a covariance matrix to fit every CreditRisk+ model to.
    unit
        The loss unit. By default, the finest of the models' automatic ones.
    conventions, method, levels, progress
        As in `loss_distribution`.
    defaults
        "bernoulli" gives every model Bernoulli defaults. Otherwise each has its own.
    time_limit
        A model with Bernoulli defaults is left out if it would take more than this many seconds:
        at once if an estimate says so, and otherwise when the time is up.

    Returns
    -------
    ModelComparison
        A model that fails is listed in its `failures`. Only if all do is the first error raised.
    """
    levels, conventions = as_levels(levels), conventions or Conventions()
    check_choice("kind of defaults", defaults or DEFAULTS[0], DEFAULTS)
    failures: dict[str, InputError | NumericalError] = {}
    if isinstance(models, Covariance):
        models, failures = fit_every_model(portfolio, models, conventions)
    if not isinstance(models, Mapping):
        raise TypeError('expected a Covariance, or models by label, as in {"standard": model}')
    if not models:
        raise InputError("there are no models to compare")
    plain = {label: x.model if isinstance(x, Fit) else x for label, x in models.items()}
    notes: tuple[Notice, ...] = ()
    if unit is None:
        every = list(plain.values())
        unit, notes = _common_unit(portfolio, every, every, conventions, levels, progress)
    found = {}
    for done, (label, model) in enumerate(plain.items()):
        if progress is not None:
            progress("comparing models", done, len(plain))
        own = "bernoulli" if defaults == "bernoulli" else model.defaults
        try:
            task = Task.of(portfolio, model, unit, conventions, own)
            watched = progress
            if own == "bernoulli" and time_limit < math.inf:
                watched = with_deadline(progress, time_limit)
                if reason := unit and why_unaffordable(task, unit, time_limit, measures_only=True):
                    raise InputError(reason)
            found[label] = compute(task, method, levels, watched, measures_only=True)
        except (InputError, NumericalError) as error:
            failures[label] = error
    if not found:
        raise next(iter(failures.values()))
    fits = {label: x for label, x in models.items() if isinstance(x, Fit) and label in found}
    unit = next(iter(found.values())).loss_unit
    return ModelComparison(unit, levels, found, fits, failures, notes)


def fit_every_model(
    portfolio: Portfolio, covariance: Covariance, conventions: Conventions
) -> tuple[dict[str, Model | Fit], dict[str, InputError | NumericalError]]:
    """By name, each model that can be fitted or has no parameters; and why a fit failed."""
    models: dict[str, Model | Fit] = {}
    failures: dict[str, InputError | NumericalError] = {}
    for name, kind in MODELS.items():
        try:
            if kind.fits:
                models[name] = fit_covariance(
                    covariance, name, portfolio=portfolio, intensity=conventions.intensity
                )
            elif not fields(kind):
                models[name] = kind()
        except (InputError, NumericalError) as error:
            failures[name] = error
    return models, failures


def compare_shapes(
    portfolio: Portfolio,
    fit: Fit,
    *,
    unit: float | None = None,
    conventions: Conventions | None = None,
    method: str = "auto",
    levels: float | Iterable[float] = LEVELS,
    progress: Progress | None = None,
) -> ModelComparison:
    """Compute a common factor fit across the range of its free parameter, the common shape.

    All have the same covariance matrix, and so the same mean and standard deviation. The labels,
    in order of shape, are parts of `fit.shape_limit` from "1%" to "99%", and "fitted".

    Parameters
    ----------
    portfolio
        The obligors.
    fit
        A fit of the common factor model.
    unit, conventions, method, levels, progress
        As in `loss_distribution`. The automatic unit is that of the fitted model.

    Returns
    -------
    ModelComparison
        A distribution for each shape.
    """
    if not isinstance(fit.model, CommonFactor) or fit.shape_limit is None:
        raise InputError("only a common factor fit with some loading has a free shape")
    limit = np.array(fit.shape_limit)
    points = [
        (share, f"{share:.0%}", with_shape(fit.model, (share * limit).tolist()))
        for share in SHAPE_SHARES
    ]
    points.append((np.ravel(fit.model.common_shape)[0] / limit[0], "fitted", fit.model))
    models = {label: model for _, label, model in sorted(points, key=lambda point: point[0])}
    levels, conventions = as_levels(levels), conventions or Conventions()
    notes: tuple[Notice, ...] = ()
    if unit is None:
        every = models.values()
        unit, notes = _common_unit(portfolio, [fit.model], every, conventions, levels, progress)
    found = compare_models(
        portfolio,
        models,
        unit=unit,
        conventions=conventions,
        method=method,
        levels=levels,
        progress=progress,
    )
    return ModelComparison(found.loss_unit, levels, found.distributions, {}, found.failures, notes)


def _common_unit(
    portfolio: Portfolio,
    deciding: list[Model],
    every: Iterable[Model],
    conventions: Conventions,
    levels: tuple[float, ...],
    progress: Progress | None,
) -> tuple[float | None, tuple[Notice, ...]]:
    """The finest automatic unit of `deciding` that `every` model can afford, with any warnings.

    A model that fails here fails again when it is computed, and is reported then.
    """
    units: dict[float, tuple[Notice, ...]] = {}
    for model in deciding:
        with suppress(InputError, NumericalError, PastLimitError):
            task = Task.of(portfolio, model, None, conventions)
            # Bernoulli defaults are expensive, and their banding error is close to this one's.
            if len(deciding) > 1:
                task = poisson_stand_in(task)
            choice = loss_unit.choose(task, levels or LEVELS, progress)
            units.setdefault(choice.problem.bands.unit, choice.notes)
    if not units:
        return None, ()
    unit, reach = min(units), 0.0
    for model in (x for x in every if x.defaults == "poisson"):
        with suppress(InputError, NumericalError, PastLimitError):
            reach = max(reach, loss_unit.reach(Task.of(portfolio, model, None, conventions)))
    if reach <= 2.5 * _LONGEST_GRID * unit:
        return unit, units[unit]
    coarser = loss_unit.round_down(reach / _LONGEST_GRID)
    return coarser, (
        Notice(
            "coarse-common-unit",
            f"the longest tail needs the loss unit {coarser:g}; alone, the model with the finest "
            f"would get {unit:g}",
        ),
    )
