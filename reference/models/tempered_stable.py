"""The model whose factors are not gamma variables."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from reference.derivation import Expr, Factor, Stable
from reference.inputs.exact import Number, non_negative, store
from reference.models.assumptions import Model, Parameter, read_variances


@dataclass(frozen=True, init=False)
class TemperedStable(Model):
    """Independent tempered stable factors of mean 1.

    Parameters
    ----------
    sector_variance : mapping of str to number
        The variance of each sector's factor.
    stability : number
        From 0, which is the gamma, to below 1. At 0.5 the factors are inverse Gaussian.
    """

    name = "tempered-stable"
    description = (
        "The factors are independent tempered stable variables of mean 1, variance $v_k$ and "
        "stability $A$."
    )
    source = "Giese 2003, (7), with other factors"
    declared = (
        Parameter("sector_variance", "v", by_sector=True, power=1),
        Parameter("stability", "A"),
    )

    sector_variance: Mapping[str, Fraction]
    stability: Fraction

    def __init__(self, sector_variance: Mapping[str, Number], stability: Number = "0.5") -> None:
        variances = read_variances(sector_variance)
        store(self, sector_variance=variances, stability=non_negative(stability, "stability"))
        if self.stability >= 1:
            raise ValueError("stability must be below 1")

    @staticmethod
    def factor(sector_variance: Expr, stability: Expr) -> Factor:
        x = Stable("X", mean=1, scale=sector_variance, stability=stability)
        return Factor(x.symbol, own=[x])
