"""A notebook's outputs as one HTML page that needs nothing else."""

import base64
import html
from collections.abc import Iterable, Mapping
from typing import Any

from markdown_it import MarkdownIt

from mortbook.publish.sources import book_sources

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 16px/1.55 system-ui, sans-serif; color: #222; max-width: 50rem; margin: 2rem auto; padding: 0 1rem; }}
h2 {{ margin-top: 2.2rem; border-bottom: 1px solid #ddd; }}
blockquote {{ margin: 1rem 0; padding: 0.1rem 1rem; border-left: 4px solid #0072B2; background: #f3f7fa; }}
img {{ width: 660px; max-width: 100%; }}
{shared}
</style>
</head>
<body>
{body}
</body>
</html>
"""


def as_page(title: str, outputs: Iterable[Mapping[str, Any]]) -> str:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    parts = []
    for shown in outputs:
        if image := shown.get("image/png"):
            encoded = base64.b64encode(image).decode() if isinstance(image, bytes) else image.strip()
            parts.append(
                f'<img alt="{html.escape(shown["text/plain"])}" src="data:image/png;base64,{encoded}">'
            )
        elif "text/markdown" in shown:
            parts.append(markdown.render(shown["text/markdown"]))
        elif "text/html" in shown:
            parts.append(shown["text/html"])
    styles = (book_sources() / "book" / "static" / "tables.css").read_text("utf-8")
    return _PAGE.format(title=html.escape(title), shared=styles, body="\n".join(parts))
