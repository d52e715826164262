"""Rigorous enclosures of a banded model's figures, in ball arithmetic, at the size of a bank."""

from reference.certify.balls import Interval
from reference.certify.budget import MAX_DIGITS, MAX_SECONDS, TooCostlyError, check_digits
from reference.certify.certificate import Bracket, Certificate, CertifiedLevel, enclose
from reference.certify.columns import Columns

__all__ = [
    "MAX_DIGITS",
    "MAX_SECONDS",
    "Bracket",
    "Certificate",
    "CertifiedLevel",
    "Columns",
    "Interval",
    "TooCostlyError",
    "check_digits",
    "enclose",
]
