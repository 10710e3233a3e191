import re
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from mortbook.publish import Run, plain
from mortbook.publish.chapters import CHAPTERS

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def computed_prose(name, folder, *arguments):
    subprocess.run(
        [sys.executable, "-m", "papermill", NOTEBOOKS / f"{name}.ipynb", "out.ipynb", *arguments],
        cwd=folder,
        check=True,
        capture_output=True,
    )
    outputs = [
        output for cell in nbformat.read(folder / "out.ipynb", 4).cells for output in cell.get("outputs", [])
    ]
    assert not [output.text for output in outputs if output.output_type == "stream"]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    return "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs)


@pytest.mark.parametrize("name", [name for name, chapter in CHAPTERS.items() if chapter.populations])
def test_without_hmd_files_a_chapter_runs_on_denmark_and_says_so(name, tmp_path):
    prose = computed_prose(name, tmp_path, "-p", "sex", "female")
    assert "falls back to Denmark" in prose.splitlines()[0]
    assert "**The answer.**" in prose
    assert not re.search(r"\b(nan|inf|None)\b|Spanish|Spain, |Sweden|Canada, ", prose)


def test_a_chapter_runs_on_a_file_of_rates_alone(tmp_path, denmark):
    denmark.select((50, 94), (1990, 2012)).rates.stack().rename("mx").to_csv(tmp_path / "pensioners.csv")
    prose = computed_prose("01_quantile_lee_carter", tmp_path, "-p", "source", "pensioners.csv")
    assert "These data do not allow SVD, deaths matched and Poisson" in prose
    assert "For pensioners, the band" in prose


@pytest.mark.parametrize(
    ("name", "remark"),
    [("04_drift_backtest", "So we start at age"), ("06_calibrated_forecasts", "Many cells have no deaths")],
)
def test_a_chapter_runs_on_a_town_with_many_empty_cells(name, remark, tmp_path, denmark):
    deaths = np.random.default_rng(1).binomial(denmark.deaths.round().astype(int), 0.02)
    columns = {"deaths": denmark.deaths * 0 + deaths, "exposure": denmark.exposure * 0.02}
    pd.DataFrame({key: table.stack() for key, table in columns.items()}).to_csv(tmp_path / "town.csv")
    prose = computed_prose(name, tmp_path, "-p", "source", "town.csv")
    assert remark in prose
    assert not re.search(r"\b(nan|inf)\b", prose)


@pytest.mark.filterwarnings("default")
def test_the_sexes_of_a_file_end_at_the_same_age(tmp_path, denmark):
    female = pd.DataFrame({"deaths": denmark.deaths.stack(), "exposure": denmark.exposure.stack()})
    male = female.assign(deaths=female["deaths"].where(female.index.get_level_values("age") <= 90, 1))
    pd.concat({"male": male, "female": female}, names=["sex"]).to_csv(tmp_path / "both.csv")
    run = Run("02_mortality_indicators", str(tmp_path / "both.csv"))
    assert [data.ages[-1] for data in run.tables.values()] == [90, 90]


@pytest.mark.filterwarnings("default")
def test_only_the_papers_own_settings_are_compared_with_it(outside, monkeypatch):
    monkeypatch.setenv("MORTBOOK_HMD", str(outside("data/hmd")))
    paper, changed, other = (
        Run("01_quantile_lee_carter", **settings)
        for settings in ({}, {"first_year": 1950}, {"source": "SWE", "sex": "female"})
    )
    assert (paper.is_paper, changed.is_paper, other.is_paper) == (True, False, False)
    assert (paper.data.values.shape, changed.data.years[0], len(other.data.years)) == ((101, 109), 1950, 109)
    assert pd.Series(other.by_label).index.tolist() == ["Sweden, female"]


@given(
    st.text(st.characters(min_codepoint=33, max_codepoint=0x24F, exclude_categories=["Cc", "Zs"]), min_size=1)
)
def test_plain_text_shows_in_markdown_as_it_is(text):
    (line,) = (token for token in MarkdownIt().parse(f"For {plain(text)}.") if token.type == "inline")
    assert [(child.type, child.content) for child in line.children] == [("text", f"For {text}.")]
