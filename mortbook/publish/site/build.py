"""Builds the book: execute what the data allow, take the rest from the published edition, render."""

import io
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd

from mortbook.data.hmd import has_hmd
from mortbook.errors import DataError, check_choice
from mortbook.files import atomically
from mortbook.publish.chapters import CHAPTERS, Chapter
from mortbook.publish.replication import OUTPUT_KEY, tally
from mortbook.publish.site.execute import execute
from mortbook.publish.sources import PARTS, copy_parts

EDITION = Path("book", "published")
REPLICATION = Path("book", "replication.csv")
TALLY = EDITION / "tally.txt"


def build_book(
    root: Path,
    *,
    parameters: Mapping[str, Any],
    hmd: Path | None = None,
    only: Sequence[str] = (),
    publish: bool = False,
    tell: Callable[[str], None] = print,
) -> Path:
    """Build ``_build/html`` under ``root``, and return its home page.

    Everything is staged in ``_build``. Only ``publish`` writes elsewhere, once the site has built.
    """
    if absent := [part for part in PARTS if not (root / part).exists()]:
        raise DataError(
            f"This folder has no {absent[0]}. Build in the book's folder, or make one with `mortbook init DIR`."
        )
    names = _to_execute(root, parameters["source"] == "paper", hmd, only, publish, tell)
    staging = root / "_build" / "source"
    shutil.rmtree(staging, ignore_errors=True)
    copy_parts(root, staging, PARTS[:-1])
    (staging / EDITION).mkdir(exist_ok=True)
    for name in names:
        tell(f"Executing {name}")
        path = root / "notebooks" / f"{name}.ipynb"
        resumable = (
            {"checkpoint": str(root / "_build" / "checkpoints")}
            if "checkpoint = " in path.read_text("utf-8")
            else {}
        )
        notebook = execute(path, {**parameters, **resumable}, hmd)
        _collect_rows(notebook, staging / REPLICATION)
        nbformat.write(notebook, staging / EDITION / path.name)
    (staging / TALLY).write_text(tally_table(pd.read_csv(staging / REPLICATION)), "utf-8")
    tell("Rendering")
    _render(staging, root / "_build")
    if publish:
        for path in [*(EDITION / f"{name}.ipynb" for name in names), REPLICATION, TALLY]:
            with atomically(root / path) as partial:
                shutil.copyfile(staging / path, partial)
    return root / "_build" / "html" / "index.html"


def tally_table(rows: pd.DataFrame) -> str:
    """The home page's table, in Markdown."""
    papers = {int(name[:2]): name for name in CHAPTERS if name[:2].isdigit()}
    lines = ["| Paper | Printed numbers | Match | Explained | Unexplained |", "|---|--:|--:|--:|--:|"]
    for paper, counts in tally(rows, "paper").iterrows():
        title = f"{paper}. [](published/{papers[paper]}.ipynb)" if paper in papers else f"**{paper}**"
        lines.append(f"| {title} | {' | '.join(f'{count:,}' for count in counts)} |")
    return "\n".join(lines) + "\n"


def _to_execute(
    root: Path,
    on_paper: bool,
    hmd: Path | None,
    only: Sequence[str],
    publish: bool,
    tell: Callable[[str], None],
) -> list[str]:
    present = [path.stem for path in sorted((root / "notebooks").glob("*.ipynb"))]
    for name in only:
        check_choice("The chapter", name, present)
    names = list(only) or present
    lacking = {
        name: [code for code in CHAPTERS.get(name, Chapter()).populations if not has_hmd(hmd, code)]
        for name in names
    }
    codes = " ".join(sorted({code for found in lacking.values() for code in found}))
    if not on_paper or not codes:
        return names
    if publish:
        raise DataError(
            f"The published edition needs HMD data. Run `mortbook fetch {codes}`, or set MORTBOOK_HMD."
        )
    kept = ", ".join(name[:2].lstrip("0") for name in names if lacking[name])
    tell(
        f"Chapters {kept} come from the published edition; to execute them, get HMD data with `mortbook fetch {codes}`."
    )
    return [name for name in names if not lacking[name]]


def _collect_rows(notebook: nbformat.NotebookNode, table: Path) -> None:
    """Move a chapter's comparisons out of its notebook, replacing that paper's rows in the table."""
    for cell in notebook.cells:
        for output in [item for item in cell.get("outputs", []) if OUTPUT_KEY in item.get("metadata", {})]:
            cell.outputs.remove(output)
            new, old = (
                pd.read_csv(text, dtype=str) for text in (io.StringIO(output.metadata[OUTPUT_KEY]), table)
            )
            rows = pd.concat([old[~old["paper"].isin(new["paper"])], new])
            rows.sort_values("paper", kind="stable").to_csv(table, index=False)


def _render(staging: Path, build: Path) -> None:
    shutil.rmtree(build / "site", ignore_errors=True)
    launch = "from jupyter_book.cli.main import main; main()"
    command = [
        sys.executable,
        "-c",
        launch,
        "build",
        str(staging),
        "--path-output",
        str(build / "site"),
        "-W",
        "--keep-going",
        "-q",
    ]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        complaints = result.stderr.split("Traceback (most recent call last)")[0].strip() or result.stderr
        raise DataError(f"Jupyter Book did not build the site cleanly:\n{complaints}")
    # The last good site stays in place until the new one is whole.
    shutil.rmtree(build / "html", ignore_errors=True)
    (build / "site" / "_build" / "html").rename(build / "html")
    shutil.rmtree(build / "site")
