"""Cross-checks of `crplus_fast` against `reference`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .case import Case, Row, assert_matches_reference
    from .check import CheckResult
    from .portfolio import verify_portfolio
    from .result import Verification
    from .runner import run_suite
    from .strategies import cases, conventions, models

__all__ = [
    "Case",
    "CheckResult",
    "Row",
    "Verification",
    "assert_matches_reference",
    "cases",
    "conventions",
    "models",
    "run_suite",
    "verify_portfolio",
]


def __getattr__(name: str) -> Any:
    # These load SymPy, which `verify.reconciliation` does not need.
    for module in ("check", "result", "runner", "case", "strategies", "portfolio"):
        if name in __all__ and name in vars(
            found := importlib.import_module(f".{module}", __name__)
        ):
            return getattr(found, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
