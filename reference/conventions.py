"""The choices on which published CreditRisk+ figures differ."""

from dataclasses import dataclass

CHOICES = {
    "rounding": ("stochastic", "ceil", "csfp", "nearest"),
    "intensity": ("pd", "log"),
    "quantile": ("lower", "upper", "interpolated"),
    "shortfall": ("coherent", "at-or-above", "above"),
}


@dataclass(frozen=True)
class Conventions:
    """How losses are banded, PDs become intensities, and VaR and ES are read."""

    rounding: str = "stochastic"
    intensity: str = "pd"
    quantile: str = "lower"
    shortfall: str = "coherent"

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise ValueError(
                    f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}"
                )


DEFAULT_CONVENTIONS = Conventions()
