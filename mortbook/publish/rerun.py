"""Executes one chapter on each of several sources, and writes a folder for each."""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, count
from keyword import iskeyword
from pathlib import Path
from typing import Any

import joblib
import nbformat
import pandas as pd

from mortbook.errors import DataError, listing, warn
from mortbook.jobs.export import write_csv
from mortbook.parallel import run_tasks
from mortbook.publish.chapters import FIGURES_VARIABLE
from mortbook.publish.execute import run_notebook
from mortbook.publish.notebook.settings import check_for_chapter
from mortbook.publish.parameters import check_names, declared_in, from_text, has_rule, understood
from mortbook.publish.site.chapter import chapter_page
from mortbook.publish.sources import book_sources
from mortbook.readers.hmd import hmd_folder
from mortbook.readers.results import results, results_in, stacked_claims
from mortbook.readers.source import is_file

CLAIMS = "claims.csv"
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.I)  # no folder may have these names on Windows


@dataclass(frozen=True)
class _Task:
    source: str
    parameters: Mapping[str, Any]
    folder: Path


def find_chapter(name: str) -> Path:
    """A notebook by its path, its name or its number. ``./notebooks`` comes before the package's own copy."""
    if name.endswith(".ipynb") and Path(name).is_file():
        return Path(name)
    folders = book_sources() / "notebooks", Path("notebooks")
    found = {path.stem: path for folder in folders for path in sorted(folder.glob("*.ipynb"))}
    if path := found.get(name.removesuffix(".ipynb")):
        return path
    if numbered := [path for stem, path in found.items() if stem.startswith(f"{name:0>2}_")]:
        return numbered[0]
    raise DataError(f"There is no chapter {name}. Give the path of a notebook, or one of {', '.join(found)}.")


def rerun(
    notebook: Path,
    sources: Sequence[str],
    output: Path,
    parameters: Mapping[str, Any],
    read_options: Mapping[str, Any],
    hmd: Path | None = None,
    jobs: int | None = None,
    tell: Callable[[str], None] = print,
) -> dict[str, str]:
    """Write a folder for each source that finishes, and the claims of all. Return why any others failed."""
    settings = _checked(notebook, parameters)
    reading = {**settings.pop("read_options", {}), **read_options}
    if reading and not any(map(is_file, sources)):
        raise DataError(f"The options {listing(reading)} are for reading a file, and no source is one.")
    tasks = [
        _Task(
            source, {"source": source, **settings} | _for_reading(source, reading), output.absolute() / name
        )
        for source, name in _folder_names(sources).items()
    ]
    for task in tasks:
        _check_replaceable(task.folder, notebook.stem)
    workers = min(jobs or joblib.cpu_count(), len(tasks))
    variables = {
        "MORTBOOK_HMD": hmd_folder(hmd).absolute(),
        "LOKY_MAX_CPU_COUNT": max(joblib.cpu_count() // workers, 1),  # the kernels share the cores
    }
    output.mkdir(parents=True, exist_ok=True)
    tell(f"Executing {notebook} on {listing(task.source for task in tasks)}")
    failures = {}
    with tempfile.TemporaryDirectory(
        dir=output.absolute(), prefix=".partial", ignore_cleanup_errors=True
    ) as staging:
        work = partial(_attempt, notebook.absolute(), Path.cwd(), variables, Path(staging))
        outcomes = run_tasks(work, tasks, label=notebook.stem, n_jobs=workers)
        for number, (task, failure) in enumerate(zip(tasks, outcomes, strict=True), 1):
            page = output / task.folder.name / f"{notebook.stem}.html"
            tell(f"[{number}/{len(tasks)}] {task.source}: {'failed' if failure else f'wrote {page}'}")
            if failure:
                kept = f" {page.parent} still holds an earlier run, which {CLAIMS} leaves out."
                failures[task.source] = failure + kept if page.exists() else failure
    if len(failures) < len(tasks) or (output / CLAIMS).exists():
        _gather_claims(output, {task.folder.name for task in tasks if task.source in failures})
        tell(f"Wrote {output / CLAIMS}")
    return failures


def _checked(notebook: Path, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A mistake that every source would share is refused once, before any kernel starts."""
    try:
        declared = declared_in(nbformat.read(notebook, as_version=4).cells)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise DataError(f"{notebook} is not a Jupyter notebook, or it is damaged.") from None
    if "source" not in declared:
        raise DataError(f"{notebook} has no parameter source, so it cannot be run on other data.")
    if own := [name for name in ("source", "populations") if name in parameters]:
        raise DataError(f"Name the sources after the chapter, and not with -p {own[0]}.")
    check_names(parameters, declared)
    if odd := [name for name in parameters if not name.isidentifier() or iskeyword(name)]:
        raise DataError(
            f"{odd[0]!r} cannot be the name of a parameter. This chapter has {', '.join(declared)}."
        )
    if unknown := [name for name in parameters if name not in declared]:
        warn(f"{notebook.stem} does not use {listing(unknown)}.", "unused parameter")
    ruled = {name: value for name, value in parameters.items() if name in declared and has_rule(name)}
    values = {name: from_text(value) for name, value in parameters.items()} | understood(ruled)
    check_for_chapter(notebook.stem, values)
    return values


def _for_reading(source: str, options: Mapping[str, Any]) -> dict[str, Any]:
    return {"read_options": options} if options and is_file(source) else {}


def _folder_names(sources: Iterable[str]) -> dict[str, str]:
    """A code, or a file's name without its ending. Names that would clash on any system get a number."""
    names: dict[str, str] = {}
    for source in dict.fromkeys(sources):
        stem = re.sub(r"[^\w-]+", "_", Path(source).stem).strip("_-")[:60] or "source"
        taken = {name.casefold() for name in names.values()}
        choices = chain(
            [] if _DEVICES.fullmatch(stem) else [stem], (f"{stem}-{number}" for number in count(2))
        )
        names[source] = next(name for name in choices if name.casefold() not in taken)
    return names


def _check_replaceable(folder: Path, chapter: str) -> None:
    if (
        folder.exists()
        and not (folder / f"{chapter}.ipynb").is_file()
        and (folder.is_file() or any(folder.iterdir()))
    ):
        raise DataError(f"{folder} exists, and is not an earlier run of {chapter}. Choose another --output.")


def _attempt(notebook: Path, place: Path, variables: Mapping[str, Any], staging: Path, task: _Task) -> str:
    """Execute one source from the folder ``place``. Return why it failed, or nothing."""
    staged = staging / task.folder.name
    try:
        (staged / "figures").mkdir(parents=True)
        variables = {**variables, FIGURES_VARIABLE: staged / "figures"}
        _write(run_notebook(notebook, task.parameters, variables, place), notebook.stem, staged)
        _replace(task.folder, staged, notebook.stem)
    except DataError as error:
        return str(error)
    except Exception as error:  # such as a kernel that died; the other sources must still finish
        return f"{type(error).__name__}: {error}"
    return ""


def _write(executed: nbformat.NotebookNode, chapter: str, folder: Path) -> None:
    found = results_in(executed, chapter)
    nbformat.write(executed, folder / f"{chapter}.ipynb")
    for name, table in found.tables.items():
        write_csv(_flat(table), folder / "tables" / f"{name}.csv", digits=None)
    subject = ", ".join(dict.fromkeys(found.data["population"]))
    (folder / f"{chapter}.html").write_text(chapter_page(executed, subject), "utf-8")


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """With one line of headings, and the labels of the rows in the first columns."""
    headings = [
        ", ".join(str(part) for part in label if part != "") if isinstance(label, tuple) else label
        for label in table
    ]
    return table.set_axis(headings, axis=1).reset_index(allow_duplicates=True)


def _replace(folder: Path, staged: Path, chapter: str) -> None:
    """Swap whole folders. Whatever the reader added to the old one is carried over."""
    if not folder.exists():
        staged.rename(folder)
        return
    ours = {*folder.glob("tables/*.csv"), *folder.glob("figures/*.svg")}
    ours |= {folder / f"{chapter}.ipynb", folder / f"{chapter}.html"}

    def is_ours(parent: str, names: list[str]) -> list[str]:
        return [name for name in names if Path(parent, name) in ours]

    shutil.copytree(folder, staged, symlinks=True, ignore=is_ours, dirs_exist_ok=True)
    old = folder.rename(staged.with_name(f"{staged.name}.old"))
    try:
        staged.rename(folder)
    except BaseException:
        old.rename(folder)
        raise


def _gather_claims(output: Path, left_out: set[str]) -> None:
    """From every run in the folder, so that one source can be run again, or added, by itself."""
    tables = []
    for page in sorted(output.glob("*/*.html")):
        if page.parent.name not in left_out and (path := page.with_suffix(".ipynb")).is_file():
            try:
                found = results(path)
            except DataError as error:
                warn(f"{CLAIMS} leaves out a notebook. {error}", "unreadable notebook")
                continue
            tables.append(found.claims.assign(source=str(found.parameters["source"])))
    claims = stacked_claims(tables)
    write_csv(claims if len(claims) else claims.assign(source=None), output / CLAIMS, digits=None)
