"""Builds the book from a wheel, outside the checkout, and reads it in a browser."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from mortbook.publish.chapters import CHAPTERS

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.xdist_group("site")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    work = tmp_path_factory.mktemp("installed")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", work],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(work.glob("*.whl"))) as wheel:
        wheel.extractall(work / "site")

    def mortbook(*arguments, cwd):
        launch = "import mortbook.cli as cli, sys; assert 'installed' in cli.__file__; cli.main(sys.argv[1:])"
        done = subprocess.run(
            [sys.executable, "-c", launch, *arguments],
            cwd=cwd,
            env=os.environ | {"PYTHONPATH": str(work / "site")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    mortbook("init", "mine", cwd=work)
    before = {path: path.read_bytes() for path in (work / "mine").rglob("*") if path.is_file()}
    assert "international reference" in mortbook("forecast", "denmark", "--paths", "100", cwd=work)
    return work / "mine", before, mortbook("build", cwd=work / "mine")


def test_without_hmd_the_build_says_so_once_and_changes_no_source(built):
    folder, before, printed = built
    assert printed.count("Chapters 1, 2, 3, 4, 5, 6, 7, which_model come from the published edition") == 1
    executed = {line.split()[1] for line in printed.splitlines() if line.startswith("Executed")}
    assert executed == {name for name, chapter in CHAPTERS.items() if not chapter.populations}
    assert "warning" not in printed.lower()
    assert {
        path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "_build" not in path.parts
    } == before


def test_in_a_browser_equations_render_images_load_and_nothing_is_fetched(built):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the path")
    from playwright.sync_api import sync_playwright

    pages = sorted((built[0] / "_build/html/book").rglob("*.html"))
    outside, errors, equations, images = [], [], 0, 0
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 390, "height": 800}
        )
        page.route(
            lambda url: not url.startswith(("file:", "data:")),
            lambda route: (outside.append(route.request.url), route.abort()),
        )
        page.on("pageerror", lambda error: errors.append(error.message))
        for path in pages:
            page.goto(path.as_uri())
            page.wait_for_function(
                "[...document.querySelectorAll('article .math')].every(one => one.querySelector('mjx-container'))"
            )
            assert page.locator("mjx-merror").count() == 0, path.name
            assert page.evaluate(
                "[...document.querySelectorAll('article img')].every(one => one.naturalWidth && one.alt.includes(' '))"
            ), path.name
            assert page.evaluate("document.documentElement.scrollWidth") <= 390, path.name
            for link in page.evaluate(
                "[...document.querySelectorAll('article a[href]')].map(one => one.href)"
            ):
                address = urlsplit(link)
                if address.scheme == "file":
                    assert not address.fragment or f'id="{unquote(address.fragment)}"' in Path(
                        unquote(address.path)
                    ).read_text("utf-8"), link
                    assert Path(unquote(address.path)).exists(), link
            equations += page.locator("mjx-container").count()
            images += page.locator("article img").count()
    assert (outside, errors, len(pages)) == (
        [],
        [],
        (ROOT / "_toc.yml").read_text("utf-8").count("file:") + 1,
    )
    assert min(equations, images) > 50


@pytest.mark.parametrize("name", ["02_mortality_indicators", "03_key_age", "checks/paper2"])
def test_the_pages_with_the_widest_tables_print_every_number(built, browser, printed, name):
    page = browser.new_page(color_scheme="dark")
    page.goto((built[0] / f"_build/html/book/published/{name}.html").as_uri())
    cells = page.locator("article table.dataframe td").all_text_contents()
    wanted, found = (Counter(re.findall(r"\d[\d.,]*\d", " ".join(words))) for words in (cells, printed(page)))
    assert wanted.total() > 500
    assert not wanted - found
