"""Warnung, CreditRisk+: Correlations and Extensions (slides)."""
