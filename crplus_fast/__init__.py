"""CreditRisk+ at bank scale."""
