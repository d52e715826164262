"""CreditRisk+ derived by SymPy and evaluated naively, from exact inputs, at any precision."""

from reference.banding import BandedPortfolio, BandedRow, band
from reference.conventions import Conventions
from reference.cost import estimate_seconds
from reference.distribution import Breakdown, Contributions, LossDistribution, loss_distribution
from reference.enumeration import Enumeration, enumerate_defaults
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
from reference.panjer import panjer_probabilities
from reference.portfolio import Obligor, Portfolio
from reference.stein_chen import (
    BinomialExample,
    SteinSolution,
    barbour_hall_bound,
    bernoulli_var_bracket,
    binomial_example,
    count_distance,
    loss_distance,
    loss_distance_bound,
    stein_solution,
)
from reference.symbolic.identities import IDENTITIES
from reference.symbolic.laws import MODEL_NAMES
from reference.symbolic.proof import Identity
from reference.symbolic.rendering import derive

__all__ = [
    "IDENTITIES",
    "MODEL_NAMES",
    "BandedPortfolio",
    "BandedRow",
    "Bernoulli",
    "BetaLGD",
    "BinomialExample",
    "BinomialLGD",
    "Breakdown",
    "CommonFactor",
    "CompoundGamma",
    "Contributions",
    "Conventions",
    "CreditRiskPlus",
    "DiscreteLGD",
    "Enumeration",
    "HiddenGamma",
    "Identity",
    "LossDistribution",
    "Model",
    "Obligor",
    "OneFactor",
    "Poisson",
    "Portfolio",
    "SteinSolution",
    "band",
    "barbour_hall_bound",
    "bernoulli_var_bracket",
    "binomial_example",
    "count_distance",
    "derive",
    "enumerate_defaults",
    "estimate_seconds",
    "estimate_sector_variance",
    "loss_distance",
    "loss_distance_bound",
    "loss_distribution",
    "panjer_probabilities",
    "stein_solution",
]
