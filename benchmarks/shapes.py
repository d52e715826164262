"""Time and memory of a run, and the time of its verification, on each of `bank_books`."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import bank_books
from benchmarks.timing import markdown, measured_run, seconds


def report() -> Iterator[str]:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for book in bank_books.BOOKS:
            portfolio, sectors = bank_books.write(Path(name), book)
            shares = Path(name) / "contributions.csv"
            run = measured_run("run", portfolio, "--sectors", sectors, "--contributions", shares)
            check = measured_run("verify", portfolio, "--sectors", sectors, "--strict")
            lines = len(portfolio.read_bytes().splitlines()) - 1
            unit = f"{run.result['loss_unit']:,.0f}"
            times = seconds(run.seconds), run.memory, seconds(check.seconds)
            rows.append([f"`{book}`", f"{lines:,}", unit, *times])
    yield markdown(["Portfolio", "Rows", "Automatic unit", "Time", "Peak memory", "`verify`"], rows)
