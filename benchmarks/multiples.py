"""The longer commands as multiples of a plain run, and what borrowers add to them."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import bank_books
from benchmarks.timing import Run, markdown, measured_run, seconds

GAUSSIAN = "run --model gaussian --asset-correlation basel"
BERNOULLI = "run --defaults bernoulli"
#: Each command and portfolio, with the multiple of a plain run that is aimed at.
AIMS = [
    (GAUSSIAN, "retail", 8),
    (GAUSSIAN, "wholesale", 3),
    (BERNOULLI, "retail", 6),
    ("calibrate --covariance", (1_000, 5), 4),
    ("sensitivity", "giant", 3),
    ("compare --covariance", (5_000, 5), 8),
    ("verify --defaults bernoulli", (1_000, 5), 50),
]
WITH_BORROWERS = [
    ("run", "retail"),
    (BERNOULLI, "retail"),
    (GAUSSIAN, "retail"),
    ("compare --covariance", (2_000, 5)),
    ("sensitivity", (200_000, 65)),
]
#: A command is repeated, up to three times, until it has run for so many seconds.
_ENOUGH_SECONDS = 20


@dataclass(frozen=True)
class Files:
    """A portfolio in which every three rows are of one `client`, with its parameters."""

    title: str
    portfolio: Path
    sectors: Path
    covariance: Path

    @classmethod
    def of(cls, book: object, folder: Path) -> Files:
        """`book` is a name, or the numbers of rows and of sectors."""
        if isinstance(book, tuple):
            title, (rows, sectors) = "{:,} rows, {} sectors".format(*book), bank_books.names(*book)
        else:
            title, (rows, sectors) = f"`{book}`", bank_books.tables(str(book))
        client = np.arange(len(rows["pd"])) // 3
        rows |= {"client": client, "sector": rows["sector"][3 * client]}
        deviation = np.sqrt(sectors["variance"])
        matrix = np.outer(deviation, deviation) * (0.3 + 0.7 * np.eye(len(deviation)))
        columns = dict(zip(sectors["sector"], matrix.round(6), strict=True))
        bank_books.write_table(folder / "matrix.csv", {"sector": sectors["sector"]} | columns)
        return cls(title, *bank_books.write(folder, "book", (rows, sectors)), folder / "matrix.csv")

    def arguments(self, command: str) -> list[object]:
        words: list[object] = [*command.split()]
        if command.endswith("--covariance"):
            words.append(self.covariance)
        elif command != GAUSSIAN:
            words += ["--sectors", self.sectors]
        return [*words, self.portfolio]


def _in_turn(base: list[object], other: list[object]) -> tuple[Run, Run]:
    """The quickest run of each. They take turns, so that a slow spell hits them alike."""
    bases, others = [measured_run(*base)], list[Run]()
    while len(others) < 3 and sum(run.seconds for run in others) < _ENOUGH_SECONDS:
        others.append(measured_run(*other))
        bases.append(measured_run(*base))
    # A command that leaves work out must not look quick.
    for run in others:
        assert not run.result.get("failures") and not run.result.get("benchmark_failures")
        assert run.result.get("verdict", "passed") == "passed"
    return min(bases, key=lambda run: run.seconds), min(others, key=lambda run: run.seconds)


def _cells(base: Run, other: Run) -> list[str]:
    ratio = f"{other.seconds / base.seconds:.1f}"
    return [seconds(base.seconds), seconds(other.seconds), other.memory, ratio]


def report() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as name:
        rows = []
        for command, book, aim in AIMS:
            files = Files.of(book, Path(name))
            runs = _in_turn(files.arguments("run"), files.arguments(command))
            rows.append([f"`{command}`", files.title, *_cells(*runs), str(aim)])
        header = ["Command", "Portfolio", "Plain run", "Time", "Peak memory", "Multiple", "Aim"]
        yield markdown(header, rows)
        rows = []
        for command, book in WITH_BORROWERS:
            files = Files.of(book, Path(name))
            arguments = files.arguments(command)
            runs = _in_turn(arguments, [*arguments, "--borrower", "client"])
            rows.append([f"`{command}`", files.title, *_cells(*runs), "3"])
        header[2:4] = "Without `--borrower`", "With it"
        yield markdown(header, rows)
