"""CreditRisk+ loss distributions, risk measures and contributions at bank scale."""

from typing import TYPE_CHECKING, Any

from .contributions import Contributions
from .conventions import Conventions
from .correlation import default_correlation
from .covariance import Covariance
from .diagnostics import Diagnostics
from .distribution import LossDistribution
from .engine import loss_distribution
from .errors import InputError, NumericalError
from .estimators import sector_variances
from .lgd import BetaLGD, BinomialLGD, DiscreteLGD
from .models import (
    Bernoulli,
    CommonFactor,
    CompoundGamma,
    CreditRiskPlus,
    HiddenGamma,
    Model,
    OneFactor,
    Poisson,
)
from .portfolio import Portfolio

if TYPE_CHECKING:
    from .io import read_portfolio

__all__ = [
    "Bernoulli",
    "BetaLGD",
    "BinomialLGD",
    "CommonFactor",
    "CompoundGamma",
    "Contributions",
    "Conventions",
    "Covariance",
    "CreditRiskPlus",
    "Diagnostics",
    "DiscreteLGD",
    "HiddenGamma",
    "InputError",
    "LossDistribution",
    "Model",
    "NumericalError",
    "OneFactor",
    "Poisson",
    "Portfolio",
    "default_correlation",
    "loss_distribution",
    "read_portfolio",
    "sector_variances",
]


def __getattr__(name: str) -> Any:
    # The readers load polars, which work on arrays does not need.
    if name == "read_portfolio":
        from .io import read_portfolio

        return read_portfolio
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
