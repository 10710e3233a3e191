"""The links only: neither Binder nor Colab is contacted."""

import shutil
from pathlib import Path

import yaml
from nbformat import v4, write

from mortbook.publish.site.build import _render

ROOT = Path(__file__).parents[1]


def test_a_repository_gives_a_chapter_its_buttons_and_the_line_for_colab(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "book/static", source / "book/static")
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    config["repository"]["url"] = "https://github.com/owner/book"
    shutil.copy(ROOT / "book/references.bib", source / "book")
    (source / "_config.yml").write_text(yaml.safe_dump(config), "utf-8")
    (source / "_toc.yml").write_text("format: jb-book\nroot: book/chapter\n", "utf-8")
    cells = [v4.new_markdown_cell("# A chapter"), v4.new_code_cell("import mortbook")]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    write(v4.new_notebook(cells=cells, metadata=kernel), source / "book/chapter.ipynb")
    _render(source, tmp_path)
    page = (tmp_path / "html/book/chapter.html").read_text("utf-8")
    assert "mybinder.org/v2/gh/owner/book/main?urlpath=lab/tree/book/chapter.ipynb" in page
    assert "colab.research.google.com/github/owner/book/blob/main/book/chapter.ipynb" in page
    assert page.index("git+https://github.com/owner/book") < page.index("cell_input")
