"""A Sphinx extension that sets a notebook out as a page: the answer first, and then the code."""

from pathlib import PurePosixPath
from typing import Any

import nbformat
from nbformat import NotebookNode, v4

from mortbook.publish.chapters import ANSWER_KEY
from mortbook.publish.site.edition import first_code_cell, own_cells, relinked
from mortbook.publish.site.page import without_anchors
from mortbook.readers.result_format import MEDIA_TYPE

_SET_UP = """## Set-up

To follow along, {{download}}`download this notebook <{name}>`, or paste its cells into a script, starting with
these two. The first chooses the data: change it to
[rerun everything on another population](../reruns.md). The box below them says which
`size` made this page; `"quick"` does less work, so its numbers may differ.
"""
_ON_COLAB = """The rocket above opens this notebook on Binder or Colab. On Colab, its first cell
installs the package, with `%pip install git+{repository_url}`.
"""


def setup(app: Any) -> dict[str, bool]:
    app.connect("config-inited", _choose_launch_buttons)
    app.connect("source-read", _arrange)
    app.connect("html-page-context", _load_scripts_once)
    return {"parallel_read_safe": True}


def _choose_launch_buttons(app: Any, config: Any) -> None:
    """The theme fails on a button that cannot work: any without a repository, and Colab's away from GitHub."""
    theme = config.html_theme_options
    if not theme.get("repository_url"):
        theme["launch_buttons"] = {}
    elif "github" not in theme["repository_url"]:
        theme["launch_buttons"]["colab_url"] = ""


def _load_scripts_once(app: Any, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Sphinx lists Jupyter Book's inline scripts twice, and a second copy raises an error in the browser."""
    scripts = context["script_files"]
    scripts[:] = {script.filename or script.attributes["body"]: script for script in scripts}.values()


def _arrange(app: Any, page: str, text: list[str]) -> None:
    path = PurePosixPath(app.env.doc2path(page, False))
    if path.suffix != ".ipynb":
        text[0] = without_anchors(text[0])
        return
    # Jupyter Book may be run by hand on an older edition, whose links were not mended.
    notebook = nbformat.reads(relinked(text[0]), as_version=4)
    notebook.cells = own_cells(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = without_anchors(cell.source)
    for cell in notebook.cells:
        for output in cell.get(
            "outputs", []
        ):  # the stored results are for programs, and Sphinx warns of them
            output.get("data", {}).pop(MEDIA_TYPE, None)
    first = first_code_cell(notebook)
    if (theme := app.config.html_theme_options).get("launch_buttons", {}).get("colab_url"):
        notebook.cells.insert(first, v4.new_markdown_cell(_ON_COLAB.format_map(theme)))
    if {"parameters", "set-up"} <= {tag for cell in notebook.cells for tag in cell.metadata.get("tags", [])}:
        notebook.cells[first:first] = [
            _answer(notebook),
            v4.new_markdown_cell(_SET_UP.format(name=path.name)),
        ]
    text[0] = nbformat.writes(notebook)


def _answer(notebook: NotebookNode) -> NotebookNode:
    """A cell that takes over the outputs of ``Run.answer``."""
    answer = v4.new_code_cell("run.answer", metadata={"tags": ["remove-input"]})
    for cell in notebook.cells:
        for output in [item for item in cell.get("outputs", []) if ANSWER_KEY in item.get("metadata", {})]:
            cell.outputs.remove(output)
            answer.outputs.append(output)
            answer.metadata["mystnb"] = cell.metadata.get("mystnb", {})
    return answer
