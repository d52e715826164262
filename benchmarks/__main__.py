"""Measure speed and accuracy, and write the tables into their pages under docs/."""

from __future__ import annotations

import argparse
import compileall
import importlib
import platform
import re
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from crplus_fast.workers import cores

DOCS = Path(__file__).parent.parent / "docs"
#: Each module here, and the page that has a place for its tables.
PARTS = {
    "speed": "reference/performance.md",
    "shapes": "reference/performance.md",
    "multiples": "reference/performance.md",
    "features": "reference/performance.md",
    "loss_unit": "guides/loss-unit.md",
    "accuracy": "reference/accuracy.md",
    "conformance": "guides/conform.md",
}


def machine() -> str:
    cpu, listing = platform.processor(), Path("/proc/cpuinfo")
    if listing.exists() and (name := re.search(r"model name\s*: (.*)", listing.read_text())):
        cpu = name[1]
    packages = ["numpy", "scipy", "polars"] + ["aggregate"] * bool(find_spec("aggregate"))
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    hardware = f"{cpu}, {cores()} cores, {platform.system()}"
    return f"{hardware}; Python {platform.python_version()}, {versions}."


def with_part(page: str, part: str, text: str) -> str:
    """The page with `text` between the two comments that mark this part."""
    start, end = f"<!-- benchmarks.{part} -->", f"<!-- end of benchmarks.{part} -->"
    return f"{page[: page.index(start)]}{start}\n\n{text}\n\n{page[page.index(end) :]}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated")
    parser.add_argument("--print", action="store_true", help="leave the pages as they are")
    options = parser.parse_args()
    # The scorecards need R, so they are made only when asked for.
    parts = options.only or [part for part in PARTS if part != "conformance"]
    if not (find_spec("aggregate") or options.print or {"speed", "accuracy"}.isdisjoint(parts)):
        parser.error('the pages compare with aggregate: `pip install ".[peers]"`, or use --print')
    # An installed package has its bytecode, and so have the libraries that we are compared with.
    for package in ("crplus_fast", "crplus", "crplus_cli", "reference", "verify"):
        compileall.compile_dir(DOCS.parent / package, quiet=1)
    for part in parts:
        source = f"Measured by `python -m benchmarks --only {part}` on {machine()}"
        text = "\n\n".join([*importlib.import_module(f"benchmarks.{part}").report(), source])
        print(text, end="\n\n", flush=True)
        if not options.print:
            page = DOCS / PARTS[part]
            page.write_text(with_part(page.read_text("utf-8"), part, text), "utf-8")


if __name__ == "__main__":
    main()
