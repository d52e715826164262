"""How the command starts, and how it ends."""

import os
import re
import signal
import subprocess
import sys
import time

import pytest

from crplus_cli.signals import stopped_at_once, unwinding_on_sigterm

COMMAND = (sys.executable, "-m", "crplus_cli")


@pytest.fixture
def book(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text("id,exposure,pd,sector,desk\n007,1,0.1,A,[bold]x\nb,2,0.01,B,y\n")
    (tmp_path / "sectors.csv").write_text("sector,variance,loading\na,0.5,0.2\nb,0.25,0.1\nc,9,0\n")
    return path


def imported(*arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


def test_heavy_imports_are_lazy(examples):
    assert not imported("--help") & {"scipy", "polars", "sympy"}
    loaded = imported("run", examples / "csfp-1997/example-3.csv")
    assert "numpy" in loaded
    assert not loaded & {"sympy", "matplotlib", "jinja2", "scipy"}


@pytest.mark.parametrize("options", [(), ("--json",)])
def test_a_closed_pipe_ends_quietly(book, options):
    command = [*COMMAND, "run", book, "--model", "poisson", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (but_for_progress(process.stderr.read().decode()), process.wait()) == ("", 141)


def test_ctrl_c_ends_quietly(crplus, book, monkeypatch):
    def interrupted(*_, **__):
        signal.default_int_handler(signal.SIGINT, None)

    monkeypatch.setattr("crplus.jobs.job.loss_distribution", interrupted)
    done = crplus("run", book, "--model", "poisson", "--distribution", book.with_name("out.csv"))
    assert (done.status, done.out, done.err) == (130, "", "")
    assert not book.with_name("out.csv").exists()


def script(before, *arguments, **streams):
    code = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
{before}
from crplus_cli.main import main
sys.exit(main())
"""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([sys.executable, "-c", code, *arguments], text=True, **streams)


def test_ctrl_c_during_the_imports_ends_quietly():
    hook = (
        "sys.addaudithook(lambda event, x: event == 'import' and x[0] == 'typer'"
        " and signal.raise_signal(signal.SIGINT))"
    )
    done = script(hook, "--help")
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_one_message():
    with open("/dev/full", "w") as full:
        done = script("", "--version", stdout=full)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert done.stderr.startswith("error:")


def but_for_progress(said):
    return re.sub(r"(.*: \d+ of \d+|working)\n", "", said)


def test_neither_signal_need_wait_for_the_solver():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with unwinding_on_sigterm(), stopped_at_once():
        inside = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert inside == (signal.SIG_DFL, signal.SIG_DFL)


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143)])
@pytest.mark.parametrize("command", ["run", "verify"])
def test_a_signal_while_writing_changes_no_file(book, command, name, status):
    (kept := book.with_name("kept.csv")).write_text("kept")
    before = sorted(book.parent.iterdir())
    hook = (
        "sys.addaudithook(lambda event, x: event == 'os.rename' and str(x[1]).endswith('new.csv')"
        f" and signal.raise_signal(signal.{name}))"
    )
    outputs = "--distribution", kept, "--contributions", book.with_name("new.csv")
    done = script(hook, command, book, "--model", "poisson", "--unit", "1", *outputs)
    assert (done.returncode, done.stdout, but_for_progress(done.stderr)) == (status, "", "")
    assert (sorted(book.parent.iterdir()), kept.read_text()) == (before, "kept")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_workers_end_with_their_parent(book, name):
    shocks = book.with_name("shocks.csv")
    shocks.write_text("scenario,pd\n" + "".join(f"s{k},1.{k}\n" for k in range(900)))
    outputs = "--contributions", book.with_name("out-{}.csv"), "--workers", "2"
    command = [*COMMAND, "run", book, "--model", "poisson", "--shocks", shocks, *outputs]
    # A test that runs in the background would otherwise pass on its deafness to Ctrl-C.
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not any(book.parent.glob("out-*")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
        process.wait()
        written = sorted(book.parent.iterdir())
        # The workers share this pipe, so it closes only when they have all ended.
        _, said = process.communicate(timeout=60)
    assert sorted(book.parent.iterdir()) == written
    assert len(written) < 900
    if name != "SIGKILL":
        assert process.returncode == 128 + getattr(signal, name)
        assert but_for_progress(said) == ""
        assert not any(book.parent.glob(".*"))
