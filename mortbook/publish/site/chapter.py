"""Sets an executed chapter out as a page that can be sent to someone who has neither Python nor the book."""

import html
import re
from collections.abc import Iterator
from copy import deepcopy

from nbconvert.filters import Highlight2HTML
from nbconvert.preprocessors import TagRemovePreprocessor
from nbformat import NotebookNode
from pygments.formatters import HtmlFormatter

from mortbook.publish.chapters import SKIPPED_KEY
from mortbook.publish.site.page import as_html, as_page, folded_under, from_markdown
from mortbook.publish.sources import book_sources

_TERM = re.compile(r'href="[^":]*glossary\.md#([^"]+)"')
_LINK = re.compile(r'<a href="([^"]*)"[^>]*>(.*?)</a>', re.S)


def chapter_page(notebook: NotebookNode, subject: str) -> str:
    """The prose and the outputs, with the code folded, and the entries of the glossary that they link to."""
    body = "\n".join(_parts(notebook))
    body = _without_dead_links(_TERM.sub(r'href="#term-\1"', body + _terms(set(_TERM.findall(body)))))
    heading = re.search(r"<h1[^>]*>(.*?)</h1>", body, re.S)
    title = html.unescape(re.sub("<.*?>", "", heading[1])) if heading else "A chapter"
    colours = HtmlFormatter().get_style_defs(".highlight")
    return as_page(f"{title} ({subject})", [{"text/html": f"<style>{colours}</style>{body}"}], live=True)


def _parts(notebook: NotebookNode) -> Iterator[str]:
    hide = TagRemovePreprocessor(
        remove_cell_tags={"remove-cell"},
        remove_input_tags={"remove-input"},
        remove_all_outputs_tags={"remove-output"},
    )
    waiting: list[str] = []  # code that shows nothing shares a fold with the code after it
    for cell in hide.preprocess(deepcopy(notebook), {})[0].cells:
        outputs = cell.get("outputs", [])
        if cell.cell_type == "raw" or any(SKIPPED_KEY in one.get("metadata", {}) for one in outputs):
            continue
        if cell.cell_type == "markdown":
            shown = from_markdown(cell.source, trusted=True)
        else:
            shown = as_html([one.get("data") or {"text/plain": one.text} for one in outputs], live=True)
            code = "" if cell.metadata.get("transient", {}).get("remove_source") else _coloured(cell.source)
            if "solution" in cell.metadata.get("tags", []):
                shown = folded_under("Show a solution", code + shown)
            elif code:
                waiting.append(code)
        if shown:
            yield _code(waiting) + shown
            waiting = []
    yield _code(waiting)


def _coloured(code: str) -> str:
    return str(Highlight2HTML(pygments_lexer="python")(code))


def _code(cells: list[str]) -> str:
    return folded_under("Show the code", "".join(cells)) if cells else ""


def _terms(wanted: set[str]) -> str:
    glossary = from_markdown((book_sources() / "book" / "glossary.md").read_text("utf-8"), trusted=True)
    entries = re.findall(r'<h3 id="([^"]+)">(.*?)</h3>(.*?)(?=<h[23]|\Z)', glossary, re.S)
    found = [f'<h3 id="term-{key}">{term}</h3>{text}' for key, term, text in entries if key in wanted]
    text = "".join(found).replace('href="#', 'href="#term-')
    return f"<h2>Terms</h2>{text}" if found else ""


def _without_dead_links(body: str) -> str:
    """A link to another page of the book becomes its text."""
    places = {f"#{name}" for name in re.findall(r' id="([^"]+)"', body)}
    return _LINK.sub(
        lambda link: link[0] if link[1] in places or re.match("https?://", link[1]) else link[2], body
    )
