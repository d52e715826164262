import html
import json
import pkgutil
import re
import sys
from dataclasses import dataclass
from operator import call
from pathlib import Path

import pytest

import reference
from crplus_cli import console
from crplus_cli.main import main
from crplus_fast.models import MODELS


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def only_the_shipped_models():
    """Forget the models that a test, or an example in the docs, defines."""
    before = [(models, dict(models)) for models in (MODELS, reference.MODELS)]
    yield
    for models, shipped in before:
        models.clear()
        models.update(shipped)


@pytest.fixture(autouse=True)
def no_progress_lines(monkeypatch):
    """What a test finds on standard error must not depend on how busy the machine is."""
    monkeypatch.setattr(console, "_QUIET_LOG_SECONDS", 1e6)


@pytest.fixture
def plant(monkeypatch):
    """Put `fault(right, *arguments)` in place of a function, wherever it has been imported."""

    is_planted = True

    def planted(path, fault):
        owner, name = pkgutil.resolve_name(path.rpartition(".")[0]), path.rpartition(".")[2]
        right = getattr(owner, name)

        def faulty(*arguments, **more):
            return (fault if is_planted else call)(right, *arguments, **more)

        namespaces = (getattr(x, "__dict__", {}) for x in list(sys.modules.values()))
        for namespace in (x for x in namespaces if x.get(name) is right):
            monkeypatch.setitem(namespace, name, faulty)
        monkeypatch.setattr(owner, name, faulty)

    yield planted
    # A module that was first imported during the test still holds the stand-in.
    is_planted = False


@pytest.fixture
def page_text():
    """What a reader sees of an HTML file, with a bar between cells."""

    def read(path):
        markup = re.sub(r"<(style|svg).*?</\1>", "", path.read_text("utf-8"), flags=re.DOTALL)
        return html.unescape(re.sub(r"(\s*<[^>]*>\s*)+", "|", markup))

    return read


@pytest.fixture
def crplus(capsys):
    """Run the command line in this process."""

    def invoke(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return invoke


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parent.parent / "examples"
