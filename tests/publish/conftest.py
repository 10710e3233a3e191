import shutil
import subprocess

import pytest


@pytest.fixture
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the path")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def printed(tmp_path):
    """Prints a browser's page on A4, to ``page.pdf`` in ``tmp_path``, and gives the words on the paper."""
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext on the path")

    def words(page):
        margin = dict.fromkeys(("left", "right", "top", "bottom"), "1cm")
        page.pdf(path=tmp_path / "page.pdf", format="A4", margin=margin)
        return subprocess.check_output(["pdftotext", "-raw", tmp_path / "page.pdf", "-"]).decode().split()

    return words
