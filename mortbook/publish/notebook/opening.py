"""The top of a chapter: what is being run, and the answer, which is filled in last."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mortbook.publish.chapters import ANSWER_KEY
from mortbook.publish.notebook.display import emit, save_figure, say, tabulate
from mortbook.publish.outputs import as_caption, as_image, as_markdown, join, plain
from mortbook.readers.result_format import encode_table
from mortbook.tables.mortality import MortalityData


def introduce(
    tables: Mapping[tuple[str, str | None], MortalityData],
    settings: str,
    absent: Sequence[str],
    changed: bool,
    unused: Sequence[str] = (),
) -> None:
    spans: dict[str, tuple[str, str]] = {}
    for data in tables.values():
        spans.setdefault(data.population.name, (f"{data.years[0]}–{data.years[-1]}", data.source))
    used = "; ".join(f"{plain(name)}, {years} ({plain(origin)})" for name, (years, origin) in spans.items())
    if len(spans) > 2:
        used = join(spans)
    ranges = {data.population.name: data.population.age_range for data in tables.values()}
    ages = next(iter(ranges.values()))
    if len(set(ranges.values())) > 1:
        ages = join(f"{span} for {name}" for name, span in ranges.items())
    sexes = join(dict.fromkeys(sex for _, sex in tables if sex), empty="")
    text = f"**This run.** {used}. Ages {ages}{', ' if sexes else ''}{sexes}. {settings}"
    if absent:
        text += (
            " The HMD files that this chapter was written for were not found, so it falls back to Denmark. "
            f"To get them, run `mortbook fetch {' '.join(absent)}`."
        )
    elif changed:
        text += " These are not the settings of the published chapter: the text below describes this run."
    if unused:
        text += f" **Given, but not used by this chapter:** {', '.join(f'`{name}`' for name in unused)}."
    say(f"> {text}")
    if len(spans) > 2:
        tabulate(
            pd.DataFrame(spans, ["years", "source"]).T, "Years and data releases", fold=True, name="releases"
        )
    emit(as_markdown("*The answer appears here once every cell has run.*"), display_id="answer")
    for place in ("picture", "caption"):
        emit(as_caption(""), display_id=place)


def described(tables: Mapping[tuple[str, str | None], MortalityData]) -> dict[str, Any]:
    """What the results say of the data: where they came from and what they cover, but none of their numbers."""
    rows = [
        {
            "population": data.population.name,
            "sex": sex,
            "source": source,
            "origin": data.source,
            "first_age": int(data.ages[0]),
            "last_age": int(data.ages[-1]),
            "open_ended": data.population.open_ended,
            "first_year": int(data.years[0]),
            "last_year": int(data.years[-1]),
            "has_counts": bool(data.has_counts),
        }
        for (source, sex), data in tables.items()
    ]
    return encode_table(pd.DataFrame(rows))


def answer(text: str, figure: Any, caption: str) -> None:
    emit(as_markdown(text), {ANSWER_KEY: True}, display_id="answer", update=True)
    if figure is not None:
        image, metadata = as_image(figure, caption)
        emit(image, metadata | {ANSWER_KEY: True}, display_id="picture", update=True)
        emit(as_caption(caption), {ANSWER_KEY: True}, display_id="caption", update=True)
        save_figure(figure, "the answer")
