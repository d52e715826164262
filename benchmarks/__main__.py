"""Print the tables of the performance and accuracy pages, as Markdown."""

from __future__ import annotations

import argparse
import importlib
import platform
import re
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from crplus_cli.pool import cores

PARTS = ("speed", "features", "accuracy")


def machine() -> str:
    cpu, listing = platform.processor(), Path("/proc/cpuinfo")
    if listing.exists() and (name := re.search(r"model name\s*: (.*)", listing.read_text())):
        cpu = name[1]
    packages = ["numpy", "scipy", "polars"] + ["aggregate"] * bool(find_spec("aggregate"))
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    hardware = f"{cpu}, {cores()} cores, {platform.system()}"
    return f"{hardware}; Python {platform.python_version()}, {versions}."


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    only = parser.parse_args().only
    print(machine(), end="\n\n")
    if not find_spec("aggregate"):
        print('The peer is left out; `pip install ".[peers]"` adds it.', end="\n\n")
    for part in [only] if only else PARTS:
        for block in importlib.import_module(f"benchmarks.{part}").report():
            print(block, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
