"""Runs the report's notebook and writes it as one HTML page that needs nothing else."""

import html
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt

from mortbook.files import atomically
from mortbook.publish.execute import execute
from mortbook.publish.sources import book_sources

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Mortality report: {title}</title>
<style>
body {{ font: 16px/1.55 system-ui, sans-serif; color: #222; max-width: 50rem; margin: 2rem auto; padding: 0 1rem; }}
h2 {{ margin-top: 2.2rem; border-bottom: 1px solid #ddd; }}
blockquote {{ margin: 1rem 0; padding: 0.1rem 1rem; border-left: 4px solid #0072B2; background: #f3f7fa; }}
img {{ max-width: 100%; }}
{shared}
</style>
</head>
<body>
{body}
</body>
</html>
"""


def write_report(target: Path, title: str, parameters: Mapping[str, Any], hmd: Path | None = None) -> None:
    sources = book_sources()
    notebook = execute(sources / "notebooks" / "report.ipynb", parameters, hmd)
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    parts = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(markdown.render(cell.source))
        for output in cell.get("outputs", []):
            shown = output.get("data", {})
            if "image/png" in shown:
                alt = html.escape(output.metadata.get("image/png", {}).get("alt", ""))
                parts.append(f'<img alt="{alt}" src="data:image/png;base64,{shown["image/png"].strip()}">')
            elif "text/markdown" in shown:
                parts.append(markdown.render(shown["text/markdown"]))
            elif "text/html" in shown:
                parts.append(shown["text/html"])
    styles = (sources / "book" / "static" / "tables.css").read_text("utf-8")
    with atomically(target) as partial:
        partial.write_text(
            _PAGE.format(title=html.escape(title), shared=styles, body="\n".join(parts)), "utf-8"
        )
