"""Executes a notebook with papermill, and strips what belongs to the machine it ran on."""

import logging
import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from unittest.mock import patch

import nbformat
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode

from mortbook.errors import DataError
from mortbook.publish.chapters import RESULTS_VARIABLE, SKIPPED_KEY
from mortbook.readers.result_format import MEDIA_TYPE


class _QuietKernel(AsyncKernelManager):
    """A kernel grumbles as its workers are shut down. What the cells print is still kept in the notebook."""

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        await super().start_kernel(**options, stderr=subprocess.DEVNULL)


def run_notebook(
    path: Path, parameters: Mapping[str, Any], variables: Mapping[str, Any], folder: Path | None = None
) -> NotebookNode:
    """The notebook as papermill leaves it. Its kernel starts in ``folder``, with these variables set."""
    import papermill

    logging.getLogger("papermill").setLevel(logging.ERROR)
    variables = {
        # This environment's kernel must win over any other called python3.
        "JUPYTER_PATH": _before("JUPYTER_PATH", Path(sys.prefix, "share", "jupyter")),
        # As in JupyterLab, a notebook can import a module that lies beside it.
        "PYTHONPATH": _before("PYTHONPATH", path.parent.resolve()),
        "MORTBOOK_PROGRESS": "0",
        **variables,
    }
    source = nbformat.read(path, as_version=4)
    try:
        with patch.dict(os.environ, {name: str(value) for name, value in variables.items() if value}):
            notebook: NotebookNode = papermill.execute_notebook(
                source,
                None,
                dict(parameters),
                progress_bar=False,
                cwd=folder,
                kernel_manager_class=_QuietKernel,
            )
    except papermill.PapermillExecutionError as error:
        if error.ename == DataError.__name__:
            raise DataError(error.evalue) from None
        raise DataError(
            f"{path.name} failed in cell {error.exec_count}: {error.ename}: {error.evalue}"
        ) from error
    return notebook


def execute(
    path: Path, parameters: Mapping[str, Any], hmd: Path | None = None, results: Path | None = None
) -> NotebookNode:
    """The executed notebook, as the book shows it. Its cells are those of the source, with outputs.

    ``results`` is the folder through which a chapter hands its results to its check.
    """
    notebook = run_notebook(path, parameters, {"MORTBOOK_HMD": hmd, RESULTS_VARIABLE: results})
    clean = nbformat.read(path, as_version=4)
    executed = [cell for cell in notebook.cells if "injected-parameters" not in cell.metadata.get("tags", [])]
    for cell, result in zip(clean.cells, executed, strict=True):
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = result.outputs, result.execution_count
            if "remove-input" in cell.metadata.get("tags", []):  # the page has no cell for a note to speak of
                cell.outputs = [one for one in cell.outputs if SKIPPED_KEY not in one.get("metadata", {})]
            for output in cell.outputs:
                _drop_bare_table(output.get("data", {}))
                _forget_checkpoint(output.get("data", {}))
                if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                    cell.metadata.setdefault("mystnb", {})["image"] = {"alt": alt}
    return clean


def _drop_bare_table(shown: dict[str, Any]) -> None:
    """pandas shows a corner of a long table. The rest may be HMD's data, which the book must not pass on."""
    if shown.get(MEDIA_TYPE, {}).get("table", {}).get("bare"):
        del shown[MEDIA_TYPE]


def _forget_checkpoint(shown: dict[str, Any]) -> None:
    """It is a folder on the machine that built the book, and changes no result."""
    if "checkpoint" in (parameters := shown.get(MEDIA_TYPE, {}).get("parameters", {})):
        parameters["checkpoint"] = None


def _before(variable: str, folder: Path) -> str:
    return os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))
