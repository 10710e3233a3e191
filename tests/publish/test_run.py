import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import mortbook as mb
from mortbook.publish import Run, plain, results_of
from mortbook.publish.notebook import handover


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


def test_a_check_gets_all_that_its_chapter_kept(outside, tmp_path, monkeypatch):
    with pytest.raises(mb.DataError, match="mortbook fetch ESP"):
        results_of("01_quantile_lee_carter")
    monkeypatch.setenv("MORTBOOK_HMD", str(outside("data/hmd")))
    monkeypatch.setenv("MORTBOOK_RESULTS", str(tmp_path))
    for results in ({"first": 1}, {"second": 2}):
        handover.keep("01_quantile_lee_carter", results)
    assert vars(results_of("01_quantile_lee_carter")) == {"first": 1, "second": 2}
