"""Han, CreditRisk+: Extension and Application."""
