"""The terminal: results to standard output, all else to standard error."""

from __future__ import annotations

import json
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from crplus.render import terminal
from crplus.render.terminal import printable
from crplus.result import Result

#: Work that ends sooner shows no progress: on a terminal, and away from one.
_QUIET_SECONDS, _QUIET_LOG_SECONDS = 0.7, 2.2
#: The time from one change of the bar to the next, and from one line of a log to the next.
_BAR_SECONDS, _LOG_SECONDS = 0.1, 5.0
_BETWEEN_STAGES = "working", 0, None


def show(result: Result) -> None:
    """Print a result as its request asks, and then its warnings and errors."""
    if "json" in result.reader.request.options:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        window = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
        print(terminal.text(result.text_blocks(), window, sys.stdout.encoding or "utf-8"), end="")
    sys.stdout.flush()
    for notice in result.warnings:
        tell(f"warning: {notice}")
    for notice in result.errors:
        tell(f"error: {notice}")


def tell(text: str) -> None:
    """A line for the person, not for the pipe."""
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """A progress callback: a bar on a terminal, and an occasional line in a log.

    A thread shows the latest report, so that work which makes none is not silent either.
    """
    display = _Display()
    thread = threading.Thread(target=display.run, daemon=True)
    thread.start()
    try:
        yield display.report
    finally:
        display.has_ended.set()
        thread.join()


class _Display:
    def __init__(self) -> None:
        self.has_ended = threading.Event()
        self._latest: tuple[str, int, int | None] = _BETWEEN_STAGES

    def report(self, stage: str, done: int, total: int) -> None:
        self._latest = (stage, done, total) if done < total else _BETWEEN_STAGES

    def run(self) -> None:
        # If standard error is gone, the command finds out for itself.
        with suppress(OSError):
            if sys.stderr.isatty():
                self._show_bar()
            else:
                self._write_lines()

    def _write_lines(self) -> None:
        wait = _QUIET_LOG_SECONDS
        while not self.has_ended.wait(wait):
            stage, done, total = self._latest
            tell(stage if total is None else f"{stage}: {done:,} of {total:,}")
            wait = _LOG_SECONDS

    def _show_bar(self) -> None:
        if self.has_ended.wait(_QUIET_SECONDS):
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        console = Console(stderr=True)
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            # A process that is killed could not bring the cursor back.
            console.show_cursor()
            while not self.has_ended.is_set():
                stage, done, total = self._latest
                task = bar.add_task(printable(stage), completed=done, total=total)
                self.has_ended.wait(_BAR_SECONDS)
                bar.remove_task(task)
