"""Runs the other packages, each in a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
Results = dict[str, tuple[float, float]]


def run_r(package: str, task: str, folder: Path) -> Results:
    if not shutil.which("Rscript") or not _succeeds(["Rscript", "-e", f"library({package})"]):
        print(f"Skipped: R's {package} is not installed.", file=sys.stderr)
        return {}
    return _results(["Rscript", str(HERE / "peers.R"), str(folder), task])


def run_pystmomo(folder: Path) -> Results:
    python = shutil.which(os.environ.get("PYSTMOMO_PYTHON", "python3"))
    if not python or not _succeeds([python, "-c", "import pystmomo"]):
        print(
            "Skipped: pystmomo is not installed. Set PYSTMOMO_PYTHON to a Python that has it.",
            file=sys.stderr,
        )
        return {}
    return _results([python, str(HERE / "pystmomo_peer.py"), str(folder)])


def _succeeds(command: list[str]) -> bool:
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def _results(command: list[str]) -> Results:
    lines = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()
    rows = [line.split() for line in lines if line.startswith("result ")]
    return {name: (float(seconds), float(value)) for _, name, seconds, value in rows}
