"""Timing two things side by side."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

CRPLUS = (sys.executable, "-m", "crplus_cli")
#: The command, and then its peak memory in kB. What a parent is told would include its own.
_WITH_MEMORY = """
import pathlib, re, sys
from crplus_cli.main import main
assert main() == 0
status = pathlib.Path("/proc/self/status")
print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else 0)
"""


@dataclass(frozen=True)
class Comparison:
    """Our time for a job, and that of something else, in seconds."""

    what: str
    ours: float
    against: str
    theirs: float

    def row(self) -> list[str]:
        if self.ours < self.theirs:
            ratio = f"{_two_digits(self.theirs / self.ours)} times faster"
        else:
            ratio = f"{_two_digits(self.ours / self.theirs)} times as long"
        return [self.what, seconds(self.ours), self.against, seconds(self.theirs), ratio]


@dataclass(frozen=True)
class Run:
    """One command: its JSON, its wall time, and its peak memory as text."""

    result: dict[str, Any]
    seconds: float
    memory: str


def measured_run(*arguments: object) -> Run:
    start = time.perf_counter()
    output = process(sys.executable, "-c", _WITH_MEMORY, *arguments, "--json")()
    elapsed = time.perf_counter() - start
    result, kilobytes = output.rsplit(maxsplit=1)
    memory = f"{int(kilobytes) * 1024 / 1e6:,.0f} MB" if int(kilobytes) else "not measured"
    return Run(json.loads(result), elapsed, memory)


def seconds(value: float) -> str:
    return f"{_two_digits(value * 1000)} ms" if value < 0.1 else f"{_two_digits(value)} s"


def _two_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.2g}"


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
