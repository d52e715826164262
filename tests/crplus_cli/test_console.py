import io
import sys
import threading

import pytest

from crplus_cli import console


class Stream(io.StringIO):
    """Standard error, on which a test can wait for some text."""

    def __init__(self, awaited, is_terminal):
        super().__init__()
        self.awaited, self.is_terminal, self.has_come = awaited, is_terminal, threading.Event()

    def isatty(self):
        return self.is_terminal

    def write(self, text):
        if self.awaited in text:
            self.has_come.set()
        return super().write(text)


@pytest.mark.parametrize("is_terminal", [False, True])
@pytest.mark.parametrize(
    ("reports", "shown"),
    [([], "working"), ([("banding", 1, 4)], "banding"), ([("banding", 4, 4)], "working")],
)
def test_long_work_is_never_silent(reports, shown, is_terminal, monkeypatch):
    for name in ("_QUIET_SECONDS", "_QUIET_LOG_SECONDS", "_LOG_SECONDS"):
        monkeypatch.setattr(console, name, 0.01)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream := Stream(shown, is_terminal))
    with console.progress() as progress:
        for report in reports:
            progress(*report)
        assert stream.has_come.wait(60)


def test_short_work_is_silent(capsys):
    with console.progress() as progress:
        progress("banding", 1, 4)
    assert capsys.readouterr().err == ""
