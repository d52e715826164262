"""Rigorous enclosures of a banded model's figures, in ball arithmetic, at the size of a bank."""

from reference.certify.balls import Interval
from reference.certify.budget import TooCostlyError
from reference.certify.certificate import Bracket, Certificate, CertifiedLevel, enclose

__all__ = ["Bracket", "Certificate", "CertifiedLevel", "Interval", "TooCostlyError", "enclose"]
