"""CreditRisk+ derived by SymPy and evaluated naively, from exact inputs, at any precision."""

from reference.banding import BandedPortfolio, BandedRow, band
from reference.conventions import Conventions
from reference.cost import estimate_seconds
from reference.distribution import Breakdown, Contributions, LossDistribution, loss_distribution
from reference.estimation import estimate_sector_variance
from reference.lgd import BetaLGD, BinomialLGD, DiscreteLGD
from reference.models import (
    Bernoulli,
    CommonFactor,
    CompoundGamma,
    CreditRiskPlus,
    HiddenGamma,
    Model,
    OneFactor,
    Poisson,
)
from reference.portfolio import Obligor, Portfolio

__all__ = [
    "BandedPortfolio",
    "BandedRow",
    "Bernoulli",
    "BetaLGD",
    "BinomialLGD",
    "Breakdown",
    "CommonFactor",
    "CompoundGamma",
    "Contributions",
    "Conventions",
    "CreditRiskPlus",
    "DiscreteLGD",
    "HiddenGamma",
    "LossDistribution",
    "Model",
    "Obligor",
    "OneFactor",
    "Poisson",
    "Portfolio",
    "band",
    "estimate_seconds",
    "estimate_sector_variance",
    "loss_distribution",
]
