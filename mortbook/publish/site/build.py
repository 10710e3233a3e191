"""Builds the book: execute what the data allow, take the rest from the published edition, render."""

import io
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd
from joblib import Parallel, cpu_count, delayed

from mortbook.errors import DataError, check_choice
from mortbook.files import atomically
from mortbook.publish.chapters import CHAPTERS, Chapter
from mortbook.publish.execute import execute
from mortbook.publish.ledger import OUTPUT_KEY
from mortbook.publish.site.edition import fit_to_edition
from mortbook.publish.site.home import write_summaries
from mortbook.publish.sources import PARTS, copy_parts
from mortbook.readers.hmd import has_hmd

EDITION = Path("book", "published")
REPLICATION = Path("book", "replication.csv")
# Most cells use one core. The heavy ones start a worker on every core, so more chapters would crowd the memory.
AT_ONCE = 2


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
    for page, notebook in _execute_all(root, names, parameters, hmd, tell):
        _collect_rows(notebook, staging / REPLICATION)
        path = staging / EDITION / f"{page}.ipynb"
        path.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, path)
    written = [staging / REPLICATION, *fit_to_edition(staging / EDITION, staging / "_config.yml")]
    written += write_summaries(staging / EDITION, pd.read_csv(staging / REPLICATION))
    tell("Rendering")
    _render(staging, root / "_build")
    for path in written if publish else []:
        with atomically(root / path.relative_to(staging)) as partial:
            shutil.copyfile(path, partial)
    return root / "_build" / "html" / "index.html"


def _execute_all(
    root: Path,
    names: Sequence[str],
    parameters: Mapping[str, Any],
    hmd: Path | None,
    tell: Callable[[str], None],
) -> Iterator[tuple[str, nbformat.NotebookNode]]:
    """Each chapter and check with its executed notebook, in the order in which they finish."""
    if not names:
        return
    tell(f"Executing {', '.join(names)}")
    # The chapters with many populations are the slow ones. Started last, one would leave a core idle.
    slow_first = sorted(names, key=lambda name: not CHAPTERS.get(name, Chapter()).populations)
    pool = Parallel(
        n_jobs=min(AT_ONCE, cpu_count(), len(names)), batch_size=1, return_as="generator_unordered"
    )
    jobs = (delayed(_execute_pages)(root, _pages(root, name, parameters), hmd) for name in slow_first)
    for pages in pool(jobs):
        for page, notebook, seconds in pages:
            tell(f"Executed {page} in {seconds:.0f} s")
            yield page, notebook


def _execute_pages(
    root: Path, pages: Mapping[str, Mapping[str, Any]], hmd: Path | None
) -> list[tuple[str, nbformat.NotebookNode, float]]:
    """A chapter and then its check, which reads its results, each with the seconds that it took."""
    done = []
    with tempfile.TemporaryDirectory() as results:
        for page, settings in pages.items():
            began = time.perf_counter()
            notebook = execute(root / "notebooks" / f"{page}.ipynb", settings, hmd, Path(results))
            done.append((page, notebook, time.perf_counter() - began))
    return done


def _pages(root: Path, name: str, parameters: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """A chapter with its parameters, then its check if the run is the one that the paper describes."""
    pages: dict[str, Mapping[str, Any]] = {name: parameters}
    if re.search(r"checkpoint(: str)? = ", (root / "notebooks" / f"{name}.ipynb").read_text("utf-8")):
        pages[name] = {**parameters, "checkpoint": str(root / "_build" / "checkpoints")}
    check = f"checks/paper{CHAPTERS.get(name, Chapter()).paper}"
    if parameters == {"source": "paper", "size": "full"} and (root / "notebooks" / f"{check}.ipynb").exists():
        pages[check] = {}
    return pages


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
    kept = ", ".join(name[:2].lstrip("0") if name[0].isdigit() else name for name in names if lacking[name])
    tell(
        f"Chapters {kept} come from the published edition; to execute them, get HMD data with `mortbook fetch {codes}`."
    )
    return [name for name in names if not lacking[name]]


def _collect_rows(notebook: nbformat.NotebookNode, table: Path) -> None:
    """Move a paper's comparisons out of a notebook, replacing that paper's rows in the table."""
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
    jupyter_book = [sys.executable, "-X", "utf8", "-c", launch]
    arguments = ["build", str(staging), "--path-output", str(build / "site"), "-W", "--keep-going", "-q"]
    result = subprocess.run(
        jupyter_book + arguments, capture_output=True, encoding="utf-8", errors="replace", check=False
    )
    if result.returncode:
        complaints = result.stderr.split("Traceback (most recent call last)")[0].strip() or result.stderr
        raise DataError(f"Jupyter Book did not build the site cleanly:\n{complaints}")
    # The last good site stays in place until the new one is whole.
    shutil.rmtree(build / "html", ignore_errors=True)
    (build / "site" / "_build" / "html").rename(build / "html")
    shutil.rmtree(build / "site")
