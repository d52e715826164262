"""Cross-checks of `crplus_fast` against `reference`."""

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
