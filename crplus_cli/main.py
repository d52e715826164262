"""The entry point: the list of commands, and how the program ends."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from . import console
from .commands.calibrate import calibrate
from .commands.compare import compare
from .commands.derive import derive
from .commands.optimize import optimize
from .commands.papers import papers
from .commands.reconcile import reconcile
from .commands.run import run
from .commands.simulate import simulate
from .commands.verify import verify
from .flags import with_flag_groups

COMMANDS: list[Callable[..., None]] = [
    run,
    verify,
    papers,
    compare,
    reconcile,
    calibrate,
    simulate,
    optimize,
    derive,
]

app = typer.Typer(
    help="CreditRisk+ loss distributions, verified against a reference and the published papers.",
    epilog="Exit status: 0 done; 1 a check failed or a figure is unexplained; 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in COMMANDS:
    app.command()(with_flag_groups(_command))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        console.say(f"crplus {version('crplus')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> int:
    """Run one command and return its exit status."""
    # The matrices are small: threads gain nothing, and would tie the last digit to the core count.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A sector's name must not crash a terminal that cannot spell it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python flushes again on exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status


def _dispatch(arguments: list[str] | None) -> int:
    try:
        app(arguments, prog_name="crplus")
    except SystemExit as done:
        if isinstance(done.__context__, BrokenPipeError):
            # Typer would exit 1, which here means that a check failed.
            return 141
        return int(done.code or 0)
    except MemoryError:
        console.tell("error: out of memory; a larger --unit needs less")
        return 2
    except (ValueError, ArithmeticError) as error:
        from crplus_fast import InputError, NumericalError

        if not isinstance(error, InputError | NumericalError):
            raise
        console.tell(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    return 0
