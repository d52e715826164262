"""Which model the flags and the parameter files describe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from crplus_fast import (
    CommonFactor,
    CompoundGamma,
    CreditRiskPlus,
    HiddenGamma,
    InputError,
    Model,
    OneFactor,
    Portfolio,
    sector_variances,
)
from crplus_fast.book import check_sectors
from crplus_fast.io import ReadOptions, SectorTable, match_sectors, read_sectors
from crplus_fast.memberships import SOLE_SECTOR
from crplus_fast.models import MODELS

from .model_options import ModelFlags

Value = TypeVar("Value")


@dataclass(frozen=True)
class ModelChoice:
    """`source` says where the sector variances came from."""

    model: Model
    source: str | None
    notes: tuple[str, ...] = ()


def choose_model(portfolio: Portfolio, flags: ModelFlags, options: ReadOptions) -> ModelChoice:
    """Variances come from --sectors, else from --covariance, else from the pd_sd column."""
    notes = _unused(flags)
    if flags.model in ("bernoulli", "poisson"):
        return ModelChoice(MODELS[flags.model](), None, tuple(notes))
    table = None
    if flags.sectors is not None:
        table = read_sectors(flags.sectors, options=options)
        source, variance = "sectors", for_portfolio(portfolio, table.variance)
    elif portfolio.pd_sd is None:
        raise portfolio.origin.error(
            f"the model {flags.model} needs sector variances: give --sectors FILE or "
            "--covariance FILE, add a pd_sd column, or choose --model poisson"
        )
    else:
        source = flags.estimator or "weighted-average"
        variance = sector_variances(portfolio, source)
        notes += zero_variance_notes(portfolio, variance, source)
    try:
        model = _given(portfolio, flags, variance, table, notes)
    except InputError as error:
        raise InputError(f"{flags.sectors or portfolio.origin.file}: {error}") from None
    return ModelChoice(model, source, tuple(notes))


def sector_names(portfolio: Portfolio, names: list[str]) -> dict[str, str]:
    """Each portfolio sector's spelling among `names`. A lone name serves a book that has none."""
    if portfolio.sectors == (SOLE_SECTOR,) and len(names) == 1:
        return {SOLE_SECTOR: names[0]}
    matched = match_sectors(portfolio.sectors, names)
    if len(matched) < len(portfolio.sectors):
        if portfolio.sectors == (SOLE_SECTOR,):
            raise portfolio.origin.error(
                f"there is no sector column, so the book is one sector, but {len(names)} "
                "sectors have parameters; add a sector column or keep one of them"
            )
        spelt = {theirs: ours for ours, theirs in matched.items()}
        check_sectors(portfolio, CreditRiskPlus({spelt.get(name, name): 0 for name in names}))
    return matched


def for_portfolio(portfolio: Portfolio, by_sector: Mapping[str, Value]) -> dict[str, Value]:
    """The values of the portfolio's own sectors: an unused sector must not bind a parameter."""
    names = sector_names(portfolio, list(by_sector))
    return {ours: by_sector[theirs] for ours, theirs in names.items()}


def zero_variance_notes(portfolio: Portfolio, variance: dict[str, float], source: str) -> list[str]:
    """A warning if an estimate took the systematic risk out of a sector that has defaults."""
    defaults = portfolio.memberships.totals(portfolio.pd)[1:]
    zero = [k for k, mu in zip(portfolio.sectors, defaults, strict=True) if mu and not variance[k]]
    if not zero:
        return []
    listed = ", ".join(map(repr, zero))
    return [f"the {source} variance is 0 for {listed}, which leaves no systematic risk there"]


def _given(
    portfolio: Portfolio,
    flags: ModelFlags,
    variance: dict[str, float],
    table: SectorTable | None,
    notes: list[str],
) -> Model:
    def default(what: str) -> float:
        if len(variance) > 1:
            raise InputError(f"the model {flags.model} needs {what}, or --covariance FILE to fit")
        notes.append(f"without {what}, the model {flags.model} on one sector is creditriskplus")
        return 0.0

    if flags.model == "creditriskplus":
        return CreditRiskPlus(variance)
    if flags.model == "one-factor":
        if len(variance) > 1:
            notes.append("without --covariance, the one factor is matched to uncorrelated sectors")
        return OneFactor(variance)
    if flags.model == "compound-gamma":
        common = flags.common_variance
        if common is None and table is not None:
            common = table.common_variance
        return CompoundGamma(variance, default("--common-variance") if common is None else common)
    shape = (table and table.common_shape) if flags.common_shape is None else (flags.common_shape,)
    shape = shape or (default("--common-shape"),)
    if flags.model == "hidden-gamma":
        if len(shape) > 1:
            raise InputError("the model hidden-gamma has one common shape, but several are given")
        return HiddenGamma(variance, shape[0])
    if table is not None and table.loading is not None:
        return CommonFactor(variance, for_portfolio(portfolio, table.loading), shape)
    if any(shape):
        default("a loading column in the --sectors file")
    return CommonFactor(variance, variance, shape[0])


def _unused(flags: ModelFlags) -> list[str]:
    factors = flags.model not in ("bernoulli", "poisson")
    applies = {
        "common_variance": flags.model == "compound-gamma",
        "common_shape": flags.model in ("hidden-gamma", "common-factor"),
        "sectors": factors,
        "covariance": factors,
        "intensity": flags.model != "bernoulli",
    }
    notes = [
        f"--{name.replace('_', '-')} has no effect on the model {flags.model}"
        for name, used in applies.items()
        if not used and getattr(flags, name) is not None
    ]
    if flags.estimator and not (factors and flags.sectors is None and flags.covariance is None):
        notes.append("--estimator has no effect, as no variances are estimated from pd_sd")
    return notes
