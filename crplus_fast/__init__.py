"""CreditRisk+ loss distributions, risk measures and contributions at bank scale."""

from .conventions import Conventions
from .covariance import Covariance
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

__all__ = [
    "Bernoulli",
    "BetaLGD",
    "BinomialLGD",
    "CommonFactor",
    "CompoundGamma",
    "Conventions",
    "Covariance",
    "CreditRiskPlus",
    "DiscreteLGD",
    "HiddenGamma",
    "InputError",
    "Model",
    "NumericalError",
    "OneFactor",
    "Poisson",
    "Portfolio",
    "sector_variances",
]
