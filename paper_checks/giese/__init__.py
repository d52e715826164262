"""Giese (2003), Enhancing CreditRisk+."""
