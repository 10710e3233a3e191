"""The saved backtests: what the README says of them, and that their script can tell a wrong spread."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.papers import Claims
from mortbook.papers.elsewhere import COUNTRIES
from mortbook.publish.sources import saved_backtest

ROOT = Path(__file__).parents[1]


def test_the_readme_repeats_the_saved_backtests():
    held_out = saved_backtest("held_out", ["model", "indicator", "horizon"]).sort_index()
    ours, textbook = (held_out.loc[model, "e65", 20] for model in ("Ensemble", "Textbook"))
    rates = held_out.loc["Ensemble", "coverage_95"].drop(["e0", "e65"]).unstack()[[1, 5, 10]].mean(axis=1)
    eras = saved_backtest("eras", ["countries", "indicator", "origin", "model"]).sort_index()
    late = eras.loc["western", "e65", 2009]
    worse = late.loc["Ensemble", "CRPS"] / late.loc["Textbook", "CRPS"] - 1
    year = saved_backtest("one_year", "year").loc["all"]
    claims = [
        f"held {ours['coverage_95']:.0%} of outcomes twenty years ahead, "
        f"where the textbook's held {textbook['coverage_95']:.0%}",
        f"was {ours['below textbook']:.0%} lower",
        f"{late.loc['Ensemble', 'bias']:.1f} years too high ten years on, and its error was {worse:.0%} higher",
        f"on {year['count']:.0f} cases. The real changes were {year['ratio']:.2f} times as large",
        f"95% level in {year['above 95.0%']:.1%} of them and the 99.5% level in {year['above 99.5%']:.1%}",
        f"single rates held {100 * rates.min():.0f}–{rates.max():.0%} of outcomes",
    ]
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    assert [claim for claim in claims if claim not in readme] == []


@pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")
def test_the_one_year_backtest_sees_a_year_that_was_not_foreseen(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.one_year import surprises

    both = {}
    for sex, data in mb.load_denmark("both").items():
        data = data.select((50, 98), (1990, 2011))
        both[sex] = mb.MortalityData(
            data.deaths * np.where(data.years == 2011, 0.8, 1), data.exposure, sex=sex
        )
    found = pd.DataFrame(surprises(mb.Ensemble(), both, 10)).set_index("year")["surprise"]
    assert (found[2010].abs() < 3).all()
    assert (found[2011] > 4).all()


def test_the_saved_eras_score_every_model_on_the_same_cases():
    eras = saved_backtest("eras", ["countries", "indicator", "origin", "model"])["count"].unstack()
    assert "Lee-Miller" in eras
    assert eras.eq(eras["Textbook"], axis=0).all(axis=None)


def test_the_front_pages_repeat_the_saved_claims():
    table = Claims(saved_backtest("claims", "population").reset_index())
    assert table["population"].unique().tolist() == list(COUNTRIES)
    holds, fails, unclear = table.summary()["verdict"].value_counts()[["holds", "fails", "unclear"]]
    for page in ("README.md", "book/index.md", "book/findings.md"):
        text = " ".join((ROOT / page).read_text("utf-8").split())
        assert re.search(rf"{holds} hold[^.]*, {fails} fail and {unclear} stay unclear", text), page


def test_the_published_chapter_9_found_the_saved_claims():
    for name, shown in (("claims", "together"), ("claims_since", "since_the_papers")):
        saved = Claims(saved_backtest(name, "population").reset_index()).summary()
        published = mb.results(ROOT / "book/published/09_elsewhere.ipynb").tables[shown]
        assert published["verdict"].to_dict() == saved["verdict"].to_dict()
        assert published["statistic"].tolist() == pytest.approx(saved["statistic"].tolist(), abs=2e-3)
