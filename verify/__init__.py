"""Cross-checks of `crplus_fast` against `reference`."""
