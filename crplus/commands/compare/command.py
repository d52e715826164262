"""The options of ``compare``."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from crplus.options.declaration import About, Command, DisplayOptions
from crplus.options.model import ModelOptions, PortfolioFile
from crplus.options.reading import ReadingOptions


@dataclass(frozen=True, kw_only=True)
class CompareOptions(ModelOptions):
    portfolio: PortfolioFile
    model: Annotated[str, About("NAMES", "The models to compare, with commas. Default: all.")] = ""
    defaults: Annotated[
        str | None, About("NAME", "Only poisson, or only bernoulli. Default: both.")
    ] = None
    time_limit: Annotated[
        float | None,
        About(
            "SECONDS",
            "Leave out a row with Bernoulli defaults that takes longer. Default: 10.",
        ),
    ] = None

    def __post_init__(self) -> None:
        """No model means all of them."""


@dataclass(frozen=True, kw_only=True)
class BaselOptions:
    SECTION: ClassVar[str] = "Basel"

    asset_class: Annotated[
        str | None,
        About(
            "NAME|COLUMN",
            "corporate (default), sme, large-financial, sovereign, mortgage, revolving or "
            "other-retail.",
        ),
    ] = None
    sales: Annotated[
        str | None,
        About(
            "X|COLUMN",
            "A firm's annual sales, in millions of euros, or as in 'COLUMN in thousands'.",
        ),
    ] = None
    maturity: Annotated[
        str | None,
        About("YEARS|COLUMN", "The effective maturity, or as in 'COLUMN in months'. Default: 2.5."),
    ] = None
    pd_floor: Annotated[
        float | None,
        About("PD", "For regulatory capital. Default: 0.0003. The class sovereign has none."),
    ] = None


COMMAND = Command(
    "compare",
    "Compare the models, their Bernoulli versions, the Gaussian model and Basel's IRB capital.",
    (CompareOptions, BaselOptions, ReadingOptions, DisplayOptions),
)
