"""A notebook's outputs as one HTML page that needs nothing else."""

import base64
import html
import re
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

from mortbook.publish.outputs import NOTHING
from mortbook.publish.sources import book_sources

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{title}</title>
<style>
body {{ font: 16px/1.55 system-ui, sans-serif; color: #222; max-width: 50rem; margin: 2rem auto; padding: 0 1rem; }}
h2 {{ margin-top: 2.2rem; border-bottom: 1px solid #ddd; }}
blockquote {{ margin: 1rem 0; padding: 0.1rem 1rem; border-left: 4px solid #0072B2; background: #f3f7fa; }}
img {{ width: 660px; max-width: 100%; }}
pre {{ overflow-x: auto; font-size: 0.8rem; padding: 0.5rem; }}
.math.block {{ overflow-x: auto; overflow-y: hidden; }}
details.fold {{ margin: 0.6rem 0; }}
details.fold > summary {{ font-size: 0.85rem; color: #666; }}
{shared}
</style>
</head>
<body>
{body}
</body>
</html>
"""
# Only what Markdown marked as mathematics is typeset, so that a dollar sign in a name stays one.
_MATHJAX = """<script>MathJax = {{startup: {{elements: [".math"]}}, options: {{enableMenu: false}}}};</script>
<script>{code}</script>"""


def as_page(title: str, outputs: Iterable[Mapping[str, Any]], live: bool = False) -> str:
    """Only a ``live`` page runs scripts, which its sliders and equations need."""
    body = as_html(outputs, live)
    if live and 'class="math' in body:
        folder = find_spec("sphinx-mathjax-offline").submodule_search_locations[0]  # type: ignore[union-attr, index]
        body += _MATHJAX.format(code=Path(folder, "static", "mathjax", "tex-svg-full.js").read_text("utf-8"))
    styles = (book_sources() / "book" / "static" / "tables.css").read_text("utf-8")
    policy = f"{_POLICY}; script-src 'unsafe-inline'" if live else _POLICY
    return _PAGE.format(title=html.escape(title), policy=policy, shared=styles, body=body)


def as_html(outputs: Iterable[Mapping[str, Any]], live: bool = False) -> str:
    """The outputs in order. A slider is its first picture, unless the page is ``live``."""
    return "\n".join(filter(None, (_as_html(shown, live) for shown in outputs)))


def folded_under(label: str, markup: str) -> str:
    return f'<details class="fold"><summary>{html.escape(label)}</summary>{markup}</details>'


def from_markdown(text: str, trusted: bool = False) -> str:
    """Only ``trusted`` text, which an author wrote, may hold HTML, and only its headings get anchors."""
    return str(_markdown(trusted).render(without_anchors(text) if trusted else text))


def without_anchors(markdown: str) -> str:
    """JupyterLab's own anchors keep their case, so a heading that is linked to has a second. No page needs it."""
    return re.sub(r'(?m)^<a id="[\w-]+"></a>\n\n(?=#)', "", markdown)


def _as_html(shown: Mapping[str, Any], live: bool) -> str:
    if (image := shown.get("image/png")) and not (live and "text/html" in shown):
        encoded = base64.b64encode(image).decode() if isinstance(image, bytes) else image.strip()
        return f'<img alt="{html.escape(shown["text/plain"])}" src="data:image/png;base64,{encoded}">'
    if "text/markdown" in shown:
        return from_markdown(shown["text/markdown"])
    if "text/html" in shown:
        return str(shown["text/html"]).removeprefix(NOTHING)
    return f"<pre>{html.escape(text)}</pre>" if (text := shown.get("text/plain")) else ""


@cache
def _markdown(trusted: bool) -> MarkdownIt:
    def as_tex(formula: str, settings: Mapping[str, bool]) -> str:
        return (r"\[{}\]" if settings["display_mode"] else r"\({}\)").format(html.escape(formula))

    markdown = MarkdownIt("commonmark", {"html": trusted}).enable("table")
    markdown.use(dollarmath_plugin, double_inline=True, renderer=as_tex).use(amsmath_plugin)
    return markdown.use(anchors_plugin, max_level=3) if trusted else markdown
