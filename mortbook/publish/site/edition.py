"""Fits an executed notebook to book/published, where GitHub, Binder and Colab open it."""

from pathlib import Path

import nbformat
import yaml
from nbformat import NotebookNode, v4

INSTALL_CELL = "install-on-colab"
"""The id of the one cell that a published notebook has and its source has not."""
_INSTALL = """import sys

if "google.colab" in sys.modules:  # Colab does not have the package
    %pip install --quiet git+{url}@{branch}"""
_INSTALL_BY_HAND = """# On Colab, install the package first: put in the repository's address, and remove the #.
# %pip install git+https://github.com/OWNER/REPOSITORY"""


def fit_to_edition(edition: Path, config: Path) -> list[Path]:
    """Mend each notebook's links, and give it a cell that installs the package. Returns the files.

    ``config`` is the book's ``_config.yml``, which may hold the repository's address.
    """
    repository = {"branch": "main"} | (yaml.safe_load(config.read_text("utf-8")).get("repository") or {})
    install = _INSTALL.format_map(repository) if repository.get("url") else _INSTALL_BY_HAND
    paths = sorted(edition.rglob("*.ipynb"))
    for path in paths:
        notebook = nbformat.read(path, as_version=4)
        notebook.cells = own_cells(notebook)
        for cell in notebook.cells:
            _relink(cell)
        notebook.cells.insert(first_code_cell(notebook), v4.new_code_cell(install, id=INSTALL_CELL))
        nbformat.write(notebook, path)
    return paths


def own_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """The cells that come from the notebook's source."""
    return [cell for cell in notebook.cells if cell.get("id") != INSTALL_CELL]


def first_code_cell(notebook: NotebookNode) -> int:
    """Its place among the cells, or the place after the title if there is none."""
    return next((number for number, cell in enumerate(notebook.cells) if cell.cell_type == "code"), 1)


def relinked(markdown: str) -> str:
    """Links are written to work from notebooks/, and the edition lies inside book/."""
    return markdown.replace("../book/", "../")


def _relink(cell: NotebookNode) -> None:
    """Code is left as it is, so that it stays the source's."""
    if cell.cell_type == "markdown":
        cell.source = relinked(cell.source)
    for output in cell.get("outputs", []):
        if "text/markdown" in output.get("data", {}):
            output.data["text/markdown"] = relinked(output.data["text/markdown"])
