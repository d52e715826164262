"""Make report.png, the top of a verification report. Run from the repository's root."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

with tempfile.TemporaryDirectory() as scratch:
    page, picture = Path(scratch, "report.html"), Path(scratch, "report.png")
    verify = ["verify", "examples/csfp-1997/example-2.csv", "--certify", "--report", str(page)]
    subprocess.run([sys.executable, "-m", "crplus_cli", *verify], check=True, capture_output=True)
    flags = ["--headless", "--disable-gpu", "--hide-scrollbars", "--window-size=1000,920"]
    flags += ["--no-first-run", "--disable-background-networking", "--disable-component-update"]
    flags += ["--disable-sync", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += [f"--user-data-dir={scratch}/profile", f"--screenshot={picture}"]
    flags += ["--force-device-scale-factor=1.5", "--disable-lcd-text"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    subprocess.run(["chromium", *flags, page.as_uri()], check=True, capture_output=True)
    small = Image.open(picture).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    small.save(Path(__file__).with_name("report.png"), optimize=True)
