"""Chapters 6 to 8 and the report say only what their numbers support."""

import re
from pathlib import Path

import pytest

from mortbook.publish.execute import execute

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def answer_and_prose(name, **parameters):
    cells = execute(NOTEBOOKS / f"{name}.ipynb", parameters).cells
    texts = [
        one.get("data", {}).get("text/markdown", "") for cell in cells for one in cell.get("outputs", [])
    ]
    (answer,) = (text for text in texts if text.startswith("**The answer.**"))
    return " ".join(answer.split()), " ".join(texts)


def test_chapter_8_finds_the_truth_from_a_reference_cut_at_80_and_gives_no_far_tail_from_few_paths():
    answer, prose = answer_and_prose("08_pension_scheme", source="denmark", max_age=80)
    # With some 2,000 deaths, chance alone moves the value by about 1%.
    assert abs(float(re.search(r"missed by .([\d.]+)%", prose)[1])) < 4
    assert "stops at age 80" in answer
    assert "one in 20 futures" in answer
    assert "one in 200 futures" not in prose


@pytest.mark.parametrize("name", ["06_calibrated_forecasts", "07_coherent_forecasts"])
def test_the_answer_owns_up_to_a_short_table_and_to_few_outcomes(name):
    answer, _ = answer_and_prose(name, source="denmark", max_age=80, first_year=1988)
    assert "The data stop at age 80" in answer
    assert re.search("cannot (settle|rank)", answer)
