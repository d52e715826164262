"""Ten seeded, synthetic portfolios of the shapes that banks have.

``python -m benchmarks.bank_books FOLDER [NAME...]`` writes NAME.csv and NAME-sectors.csv.
"""

from __future__ import annotations

import csv
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from crplus_fast._typing import Floats

Columns: TypeAlias = dict[str, Any]
#: The columns of the portfolio file, and those of its sectors file.
Tables: TypeAlias = tuple[Columns, Columns]


def _log_uniform(rng: Generator, low: float, high: float, rows: int) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), rows))


def _tables(
    rng: Generator,
    exposure: Floats,
    pd: Floats | float | None = None,
    sectors: int = 10,
    *,
    dense: bool = False,
) -> Tables:
    rows, names = len(exposure), [f"S{k}" for k in range(sectors)]
    pds = _log_uniform(rng, 3e-4, 0.05, rows) if pd is None else pd + np.zeros(rows)
    columns: Columns = {
        "exposure": exposure.round(2),
        "pd": pds.round(6),
        "lgd": np.full(rows, 0.45),
    }
    if dense:
        weights = np.floor(rng.dirichlet(np.ones(sectors), rows) * 0.8e6) / 1e6
        columns |= {f"w_{name}": weights[:, k] for k, name in enumerate(names)}
    else:
        columns["sector"] = np.array(names)[rng.integers(sectors, size=rows)]
    return columns, {"sector": names, "variance": rng.uniform(0.3, 1.5, sectors).round(3)}


def _sovereign(rng: Generator) -> Tables:
    return _tables(rng, rng.lognormal(20, 1.5, 30), _log_uniform(rng, 1e-4, 0.03, 30), 4)


def _wholesale(rng: Generator) -> Tables:
    return _tables(rng, rng.lognormal(20, 1, 100), _log_uniform(rng, 1e-4, 0.01, 100), 1)


def _giant(rng: Generator) -> Tables:
    columns, sectors = _tables(rng, rng.lognormal(11, 1.2, 100_000))
    columns["exposure"][0], columns["pd"][0] = 2e10, 5e-4
    return columns, sectors


def _retail(rng: Generator) -> Tables:
    exposure = np.append(rng.lognormal(9, 0.8, 500_000), rng.lognormal(17.5, 1, 200))
    pd = np.append(_log_uniform(rng, 0.003, 0.08, 500_000), _log_uniform(rng, 3e-4, 0.01, 200))
    return _tables(rng, exposure, pd)


def _beta_lgd(rng: Generator) -> Tables:
    columns, sectors = _tables(rng, rng.lognormal(11, 1.5, 10_000))
    mean = columns["lgd"] = rng.uniform(0.1, 0.7, 10_000).round(4)
    columns["lgd_sd"] = (rng.uniform(0.2, 0.6, 10_000) * np.sqrt(mean * (1 - mean))).round(4)
    return columns, sectors


BOOKS: dict[str, Callable[[Generator], Tables]] = {
    "sovereign": _sovereign,
    "wholesale": _wholesale,
    "low-default": lambda rng: _tables(rng, rng.lognormal(16, 1.2, 300), 1e-4),
    "skewed": lambda rng: _tables(rng, rng.lognormal(11, 3, 10_000)),
    "pareto": lambda rng: _tables(rng, 1e4 * (1 + rng.pareto(1.1, 500_000))),
    "giant": _giant,
    "retail": _retail,
    "beta-lgd": _beta_lgd,
    "dense": lambda rng: _tables(rng, rng.lognormal(11, 1.5, 20_000), sectors=20, dense=True),
    "many-sectors": lambda rng: _tables(rng, rng.lognormal(11, 3, 2_000), sectors=200),
}


def tables(name: str) -> Tables:
    """The columns of one portfolio and of its sectors."""
    return BOOKS[name](np.random.default_rng(1))


def names(rows: int, sectors: int) -> Tables:
    """An ordinary corporate portfolio."""
    rng = np.random.default_rng(1)
    return _tables(rng, rng.lognormal(11, 1.5, rows), sectors=sectors)


def write(folder: Path, name: str, made: Tables | None = None) -> tuple[Path, Path]:
    """Write one portfolio and its sectors, and return the two paths."""
    paths = folder / f"{name}.csv", folder / f"{name}-sectors.csv"
    for path, columns in zip(paths, made or tables(name), strict=True):
        write_table(path, columns)
    return paths


def write_table(path: Path, columns: Columns) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([list(columns), *rows])


if __name__ == "__main__":
    for book in sys.argv[2:] or BOOKS:
        write(Path(sys.argv[1]), book)
