"""Runs the report's notebook and writes it as a page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mortbook.files import atomically
from mortbook.publish.execute import execute
from mortbook.publish.site.page import as_page
from mortbook.publish.sources import book_sources


def write_report(target: Path, title: str, parameters: Mapping[str, Any], hmd: Path | None = None) -> None:
    outputs = []
    for cell in execute(book_sources() / "notebooks" / "report.ipynb", parameters, hmd).cells:
        if cell.cell_type == "markdown":
            outputs.append({"text/markdown": cell.source})
        outputs += [output.get("data", {}) for output in cell.get("outputs", [])]
    with atomically(target) as partial:
        partial.write_text(as_page(f"Mortality report: {title}", outputs), "utf-8")
