"""A small chapter, set out with the book's own styles and scripts, is printed and is left and come back to."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from nbformat import v4, write
from PIL import Image

from mortbook import plots
from mortbook.publish import slider, tabulate
from mortbook.publish.notebook.display import collecting
from mortbook.publish.outputs import as_table
from mortbook.publish.site.build import _render
from mortbook.publish.site.page import as_page

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.xdist_group("small site")


def table(first, width):
    """Six rows under two levels of labels. Every cell has a number of its own, of six figures."""
    rows = pd.MultiIndex.from_product([["United States of America", "Iceland"], ["a", "b", "c"]])
    columns = pd.MultiIndex.from_tuples([(f"G{one // 3}", f"C{one}") for one in range(width)])
    return pd.DataFrame(first + np.arange(6 * width).reshape(6, width), rows, columns)


TABLES = [table(100_000 + 1000 * width, width) for width in (4, 9, 13, 20, 37)]
FOLDED, IN_A_SOLUTION = table(200_000, 20), table(300_000, 4)
OUTPUTS = [*(as_table(one, "A table.") for one in TABLES), as_table(FOLDED, "Folded.", fold=True)]


def cells_of(*tables):
    return {str(value) for one in tables for value in one.to_numpy().ravel()}


@pytest.fixture(scope="module")
def chapter(tmp_path_factory):
    source = tmp_path_factory.mktemp("small") / "source"
    shutil.copytree(ROOT / "book/static", source / "book/static")
    shutil.copy(ROOT / "book/references.bib", source / "book")
    shutil.copy(ROOT / "_config.yml", source)
    (source / "_toc.yml").write_text("format: jb-book\nroot: book/chapter\n", "utf-8")
    with collecting() as moving:
        slider(lambda height: plots.lines({"m": pd.Series([0, height])}), [1, 2, 3], "Height")

    with collecting() as solution:
        tabulate(IN_A_SOLUTION, "The solution.", name="stored_too")

    def cell(outputs, *tags):
        shown = [v4.new_output("display_data", dict(one)) for one in outputs]
        return v4.new_code_cell("pass", outputs=shown, metadata={"tags": list(tags)})

    cells = [
        v4.new_markdown_cell("# A chapter\n\n" + "Some prose, which is pale in dark mode. " * 200),
        cell(OUTPUTS),
        cell(solution.values(), "hide-cell"),
        cell(moving.values()),
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    write(v4.new_notebook(cells=cells, metadata=kernel), source / "book/chapter.ipynb")
    _render(source, source.parent)
    return source.parent / "html/book/chapter.html"


@pytest.mark.parametrize("width", [390, 1400], ids=["phone", "desk"])
def test_a_printed_chapter_has_every_cell_once(chapter, browser, printed, width):
    page = browser.new_page(color_scheme="dark", viewport={"width": width, "height": 800})
    page.goto(chapter.as_uri())
    numbers = [word for word in printed(page) if re.fullmatch(r"\d{6}", word)]
    assert sorted(numbers) == sorted(cells_of(*TABLES, FOLDED, IN_A_SOLUTION))


def test_each_part_of_a_wide_table_keeps_its_labels_over_the_right_numbers(chapter, browser):
    page = browser.new_page()
    page.goto(chapter.as_uri())
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    # For each cell of a table's last row, the labels that stand above it and the one before it.
    seen = page.evaluate("""[...document.querySelectorAll('table.dataframe:not(.printed-in-parts)')].flatMap(
        table => [...table.querySelectorAll('tr:last-child td')].map(cell => {
            const box = cell.getBoundingClientRect(), middle = (box.left + box.right) / 2;
            const above = [...table.tHead.querySelectorAll('th')].filter(
                one => one.getBoundingClientRect().left < middle && middle < one.getBoundingClientRect().right);
            return [cell.parentElement.cells[0], ...above, cell].map(one => one.textContent);
        }))""")
    assert page.locator("table.printed-in-parts").count() == 4
    wanted = [*TABLES, FOLDED, IN_A_SOLUTION]
    assert seen == [["c", *labels, str(value)] for one in wanted for labels, value in one.iloc[-1].items()]


def test_dark_mode_prints_as_light_mode_does_and_the_page_is_left_as_it_was(
    chapter, browser, printed, tmp_path
):
    pictures = []
    for scheme in ("light", "dark"):
        page = browser.new_page(color_scheme=scheme)
        page.goto(chapter.as_uri())
        state = """[document.documentElement.dataset.theme,
            document.querySelectorAll('article :is(table, [open])').length]"""
        before = page.evaluate(state)
        printed(page)
        assert page.evaluate(state) == before == [scheme, len(TABLES) + 2]
        subprocess.run(["pdftoppm", "-gray", "-singlefile", "page.pdf", "first"], cwd=tmp_path, check=True)
        with Image.open(tmp_path / "first.pgm") as picture:
            pictures.append(np.array(picture))
    np.testing.assert_array_equal(*pictures)


def test_a_page_with_no_scripts_prints_every_cell_too(browser, printed):
    page = browser.new_page()
    page.set_content(as_page("A report", OUTPUTS))
    assert cells_of(*TABLES, FOLDED) <= set(re.findall(r"\d{6}", " ".join(printed(page))))


def test_after_back_a_slider_shows_the_frame_at_its_handle(chapter, browser):
    page = browser.new_page()
    page.goto(chapter.as_uri())
    handle, picture = page.get_by_role("slider"), page.locator(".slider img")
    handle.press("End")
    moved = picture.get_attribute("src")
    page.goto((chapter.parents[1] / "genindex.html").as_uri())
    page.go_back()
    page.locator(".slider strong", has_text="3").wait_for(timeout=10_000)
    assert (handle.input_value(), picture.get_attribute("src")) == ("2", moved)
