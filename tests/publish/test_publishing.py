"""What publishing does to a notebook, so that it works in book/published."""

import re
import shutil
import sys
from pathlib import Path

import nbformat
import pytest
from IPython.core.inputtransformer2 import TransformerManager
from nbformat import v4

import mortbook as mb
from mortbook.publish.site import build
from mortbook.publish.site.edition import INSTALL_CELL, fit_to_edition
from mortbook.publish.sources import copy_parts

ROOT = Path(__file__).parents[2]
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


def links(path):
    """Where each relative link of a notebook leads, in its Markdown and in its computed prose."""
    cells = nbformat.read(path, 4).cells
    texts = [cell.source for cell in cells if cell.cell_type == "markdown"]
    texts += [
        one.get("data", {}).get("text/markdown", "") for cell in cells for one in cell.get("outputs", [])
    ]
    return [path.parent / link for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", "\n".join(texts))]


def test_every_link_of_the_committed_edition_leads_to_a_file():
    found = [link for path in (ROOT / "book/published").rglob("*.ipynb") for link in links(path)]
    assert len(found) > 150
    assert [link for link in found if not link.exists()] == []


def test_every_link_of_the_sources_will_lead_to_a_file_once_published(tmp_path):
    copy_parts(ROOT, tmp_path)
    shutil.copytree(tmp_path / "notebooks", tmp_path / "book/published", dirs_exist_ok=True)
    paths = fit_to_edition(tmp_path / "book/published", tmp_path / "_config.yml")
    assert [link for path in paths for link in links(path) if not link.exists()] == []


@pytest.fixture
def small_book(tmp_path, monkeypatch):
    """Two chapters of two cells. Sphinx has its own tests."""
    copy_parts(ROOT, tmp_path, ("_config.yml", "_toc.yml"))
    for folder in ("book/published", "notebooks"):
        (tmp_path / folder).mkdir(parents=True)
    for name in ("replication.csv", "glossary.md"):
        shutil.copy(ROOT / "book" / name, tmp_path / "book")
    code = "from IPython.display import Markdown\nMarkdown('[Computed](../book/glossary.md#drift)')"
    cells = [v4.new_markdown_cell("# Title\n[Written](../book/glossary.md)"), v4.new_code_cell(code)]
    for name in ("first", "second"):
        nbformat.write(v4.new_notebook(cells=cells, metadata=KERNEL), tmp_path / f"notebooks/{name}.ipynb")
    monkeypatch.setattr(build, "_render", lambda staging, folder: None)
    return tmp_path


def test_publishing_mends_written_and_computed_links_in_every_chapter(small_book):
    build.build_book(small_book, parameters={"source": "paper", "size": "full"}, publish=True)
    for name in ("first", "second"):
        found = links(small_book / f"book/published/{name}.ipynb")
        assert [link.resolve() for link in found] == [small_book / "book/glossary.md"] * 2


def test_a_chapter_that_fails_beside_another_is_named_and_nothing_is_published(small_book):
    broken = v4.new_notebook(cells=[v4.new_code_cell("1 / 0")], metadata=KERNEL)
    nbformat.write(broken, small_book / "notebooks/second.ipynb")
    with pytest.raises(mb.DataError, match=r"second\.ipynb.*ZeroDivisionError"):
        build.build_book(small_book, parameters={"source": "paper", "size": "full"}, publish=True)
    assert list((small_book / "book/published").iterdir()) == []


@pytest.mark.parametrize("on_colab", [False, True])
def test_the_first_cell_installs_the_package_on_colab_and_nowhere_else(small_book, on_colab, monkeypatch):
    edition, config = small_book / "notebooks", small_book / "_config.yml"
    fit_to_edition(edition, config)  # before the repository has an address
    assert "# %pip install git+" in nbformat.read(edition / "first.ipynb", 4).cells[1].source
    config.write_text("repository: {url: 'https://github.com/owner/book', branch: stable}", "utf-8")
    fit_to_edition(edition, config)
    _, install, _ = nbformat.read(edition / "first.ipynb", 4).cells
    assert install.id == INSTALL_CELL

    calls = []

    class Shell:
        def run_line_magic(self, *call):
            calls.append(call)

    if on_colab:
        monkeypatch.setitem(sys.modules, "google.colab", object())
    exec(TransformerManager().transform_cell(install.source), {"get_ipython": Shell})
    expected = ("pip", "install --quiet git+https://github.com/owner/book@stable")
    assert calls == ([expected] if on_colab else [])
