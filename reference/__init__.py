"""SymPy derivations and naive mpmath evaluation."""
