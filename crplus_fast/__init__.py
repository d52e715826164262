"""CreditRisk+ loss distributions, risk measures and contributions at bank scale."""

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
    "sector_variances",
]
