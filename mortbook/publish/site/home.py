"""The parts of the home page and of the ledger's page that come from results."""

import base64
from pathlib import Path

import nbformat
import pandas as pd

from mortbook.plots.shares import shares
from mortbook.plots.style import BLUE, ORANGE, SKY, VERMILION, as_png
from mortbook.publish.chapters import ANSWER_KEY, CHAPTERS
from mortbook.publish.ledger import ON_A_RECIPE, tally

_GRADES = {
    "To the printed digits": "#003A5C",
    "Within 1%": BLUE,
    "Within tolerance": SKY,
    "Explained": ORANGE,
    "Unexplained": VERMILION,
}


def write_summaries(edition: Path, rows: pd.DataFrame) -> list[Path]:
    """Write the tally, as a table and as a picture, and each chapter's picture. Returns the files."""
    files = {
        edition / "tally.txt": tally_table(rows).encode(),
        edition / "pictures/closeness.png": _picture(rows),
    }
    for path in sorted(edition.glob("*.ipynb")):
        for cell in nbformat.read(path, as_version=4).cells:
            for output in cell.get("outputs", []):
                if ANSWER_KEY in output.get("metadata", {}) and "image/png" in output.data:
                    files[edition / "pictures" / f"{path.stem}.png"] = base64.b64decode(
                        output.data["image/png"]
                    )
    (edition / "pictures").mkdir(exist_ok=True)
    for path, content in files.items():
        path.write_bytes(content)
    return list(files)


def tally_table(rows: pd.DataFrame) -> str:
    """In Markdown."""
    chapters = {chapter.paper: name for name, chapter in CHAPTERS.items()}
    headings = ["Printed", *_GRADES, ON_A_RECIPE.capitalize()]
    lines = [f"| Paper | {' | '.join(headings)} |", "|---|" + "--:|" * len(headings)]
    for paper, counts in tally(rows, "paper").iterrows():
        title = f"[{paper}](published/{chapters[paper]}.ipynb)" if paper in chapters else f"**{paper}**"
        lines.append(f"| {title} | {' | '.join(f'{count:,}' for count in counts)} |")
    return "\n".join(lines) + "\n"


def _picture(rows: pd.DataFrame) -> bytes:
    counts = tally(rows, "paper").drop(columns=["printed", ON_A_RECIPE]).set_axis(list(_GRADES), axis=1)
    named = counts.rename(index=lambda paper: paper if paper == "All" else f"Paper {paper}")
    return as_png(shares(named, list(_GRADES.values()), "Share of the printed numbers"))
