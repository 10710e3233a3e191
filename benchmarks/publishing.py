"""Publishing the whole edition, in a copy of the book and from no checkpoints."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import Row, rounded, seconds
from mortbook.papers.elsewhere import COUNTRIES
from mortbook.publish.sources import init_book
from mortbook.readers.hmd import has_hmd

TITLE = "Publishing"
HEADER = "| Work | Time |\n|---|--:|"


def rows() -> Iterator[Row]:
    title = "`mortbook build --publish`: every chapter and check at full size, and the site"
    if not all(has_hmd(None, code) for code in COUNTRIES):
        yield title, "needs the HMD files"
        return
    command = [Path(sys.executable).with_name("mortbook"), "build", "--publish"]
    with tempfile.TemporaryDirectory() as folder:
        init_book(Path(folder))
        span = seconds(partial(subprocess.run, command, cwd=folder, check=True, capture_output=True))
    yield title, f"{rounded(span / 60)} min"
