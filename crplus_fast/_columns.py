"""Turning what a caller passes into checked, read-only columns."""

from __future__ import annotations

import math

import numpy as np

from ._typing import Floats
from .errors import InputError, RowProblems


def floats(values: object, name: str) -> Floats:
    """A private float64 copy of `values`."""
    try:
        given = np.asarray(values)
        if given.dtype in (np.float32, np.float16):
            # A float32 0.1 means 0.1, not 0.10000000149.
            given = given.astype(str)
        return np.array(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None


def per_row(values: object, name: str, rows: int) -> Floats:
    """A read-only column of `rows` numbers; one number serves every row and takes no memory."""
    column = floats(values, name)
    if column.ndim > 1 or (column.ndim == 1 and len(column) != rows):
        raise InputError(f"{name} has shape {column.shape}, but the portfolio has {rows} rows")
    return np.broadcast_to(column, (rows,))


def check_range(
    problems: RowProblems,
    values: Floats,
    column: str,
    most: float,
    hint: str = "",
    *,
    whole: bool = False,
) -> None:
    """Record the rows that are not finite numbers from 0 to `most`."""

    def cause(row: int) -> str:
        value = float(values[row])
        if not math.isfinite(value):
            return f"{value} is not a finite number"
        if value < 0:
            return f"{value:.15g} is negative"
        if value > most:
            return f"{value:.15g} is above {most:g}" + (f"; {hint}" if hint else "")
        return f"{value:.15g} is not a whole number"

    limit = min(most, np.finfo(np.float64).max)
    distinct = values[:1] if values.strides == (0,) else values
    if not whole and distinct.min(initial=0) >= 0 and distinct.max(initial=0) <= limit:
        return
    good = (values >= 0) & (values <= limit)
    if whole:
        good &= values == np.floor(values)
    problems.add(~good, column, cause)
