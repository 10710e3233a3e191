"""Runs the report's notebook and writes it as a page."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from unittest.mock import patch

from mortbook.files import atomically
from mortbook.publish.notebook.display import collecting, emit
from mortbook.publish.site.page import as_page
from mortbook.publish.sources import book_sources


def write_report(target: Path, title: str, parameters: Mapping[str, Any], hmd: Path | None = None) -> None:
    """The cells run in this process, because starting a kernel takes as long as they do."""
    cells = json.loads((book_sources() / "notebooks" / "report.ipynb").read_text("utf-8"))["cells"]
    names: dict[str, Any] = {}
    with collecting() as outputs, patch.dict(os.environ, {"MORTBOOK_HMD": str(hmd)} if hmd else {}):
        for cell in cells:
            source = "".join(cell["source"])
            if cell["cell_type"] == "markdown":
                emit({"text/markdown": source})
            else:
                exec(source, names)
            if "parameters" in cell["metadata"].get("tags", []):
                names |= parameters
    with atomically(target) as partial:
        partial.write_text(as_page(f"Mortality report: {title}", outputs.values()), "utf-8")
