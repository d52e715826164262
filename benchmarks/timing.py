"""Timing two things side by side."""

from __future__ import annotations

import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Comparison:
    """`ours` over `theirs` should be at most `target`. Times are in seconds."""

    what: str
    ours: float
    against: str
    theirs: float
    target: float | None

    def row(self) -> list[str]:
        def ratio(value: float) -> str:
            return f"1/{1 / value:.3g}" if value < 0.2 else f"{value:.3g}"

        found, target = self.ours / self.theirs, "none"
        if self.target is not None:
            target = f"{ratio(self.target)}, {'met' if found <= self.target else '**missed**'}"
        times = f"{self.ours:.3g} s", self.against, f"{self.theirs:.3g} s"
        return [self.what, *times, ratio(found), target]


def best_times(*jobs: Callable[[], object], rounds: int = 7) -> list[float]:
    """The least wall time of each job. They take turns, so that a slow spell hits them alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for number, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[number] = min(best[number], time.perf_counter() - start)
    return best


def process(*command: object) -> Callable[[], str]:
    """A job that runs a command and returns its output."""
    words = [str(word) for word in command]
    return lambda: subprocess.run(words, check=True, capture_output=True, text=True).stdout


def markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
