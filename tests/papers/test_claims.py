"""The table of claims: what it takes, what it gives, and awkward data."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.papers import Claims, four_schemes, on_common_design, since_the_papers, statements
from mortbook.papers.table import COLUMNS

pytestmark = pytest.mark.filterwarnings("error::mortbook.MortalityWarning", "error::RuntimeWarning")
QUICK = {"n_jobs": 1, "progress": False}


@pytest.fixture(scope="module")
def danes():
    return mb.load_denmark("both")


@pytest.fixture(scope="module")
def table(danes):
    return mb.claims(danes, **QUICK)


def assert_honest(table):
    assert list(table) == COLUMNS
    untested = table["statistic"].isna()
    rule = np.select(
        [untested, table["low"] > 0, table["high"] < 0], ["not testable", "holds", "fails"], "unclear"
    )
    assert list(table["verdict"]) == list(rule)
    assert np.isfinite(table.loc[~untested, "statistic"]).all()
    bounded = table.dropna(subset="low")
    assert bounded["statistic"].between(bounded["low"] - 1e-9, bounded["high"] + 1e-9).all()
    assert (table.loc[table["low"].isna(), "note"] != "").all()


@pytest.mark.xdist_group("claims")
def test_there_is_a_row_for_each_sex_and_claim(table):
    assert_honest(table)
    assert table.groupby("paper")["claim"].nunique().to_dict() == dict.fromkeys(range(1, 6), 4)
    assert set(table.query("sex == 'both'")["claim"]) == {"women-live-longer", "men-harder-to-forecast"}
    assert len(table) == 38
    assert list(table["claim"].unique()) == list(statements().index)


@pytest.mark.xdist_group("claims")
@pytest.mark.parametrize(
    "name", ["one-index-is-not-enough", "poisson-best-for-old", "key-age-better-for-old"]
)
def test_a_row_is_the_same_whatever_else_is_tested(table, danes, name):
    alone = mb.claims({"Denmark": danes["male"]}, claim=name, **QUICK)
    among = table.query("claim == @name and sex == 'male'").reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, among)


@pytest.mark.xdist_group("claims")
def test_it_shows_draws_and_stores_itself(table):
    odd = table.assign(population="<b>$1</b>")
    assert "&lt;b&gt;$1" in odd._repr_html_()
    assert "Women live longer than men." in odd._repr_html_()
    assert type(table[["claim", "verdict"]]) is pd.DataFrame
    assert isinstance(pickle.loads(pickle.dumps(table.query("paper == 2"))), Claims)
    two = pd.concat([table, odd], ignore_index=True)
    firm = table["verdict"].isin(["holds", "fails"]).sum()
    for drawn, count in ((table, firm), (two, 2 * firm), (two.query("claim == 'women-live-longer'"), 2)):
        marks = {line.get_marker(): len(line.get_xdata()) for line in drawn.plot().axes[0].lines}
        assert marks["s"] + marks["x"] == count


def test_statistics_agree_with_what_a_reader_would_compute(danes):
    names = ["mortality-improves", "women-live-longer", "median-fits-rates-better"]
    found = mb.claims(danes, [2, 5], names, **QUICK).set_index(["claim", "sex"])["statistic"]
    women, men = (mb.life_expectancy(danes[sex]) for sex in ("female", "male"))
    with pytest.warns(mb.MortalityWarning):
        errors = mb.score(mb.backtest(["lc-svd", "lc-quantile"], danes["male"], horizon=0), "SSE")["SSE"]
    assert found["mortality-improves", "male"] == pytest.approx((men[2012] - men[1974]) / 38)
    assert found["women-live-longer", "both"] == pytest.approx((women - men).mean())
    assert found["median-fits-rates-better", "male"] == pytest.approx(np.log(errors.iloc[0] / errors.iloc[1]))


@pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")
def test_the_papers_own_design_is_its_scheme_i(danes):
    data = danes["male"].select(ages=(50, 89))
    found = mb.claims(data, claim="key-age-beats-lee-carter", own_design=True, **QUICK)
    models = {"Key-age": mb.KeyAge(), "LC": mb.model("lc", link="logit")}
    rows = four_schemes(models, {"Danes": data}, [2004], None).query("scheme == 'i'")
    errors = mb.score(rows, "SSEL")["SSEL"]
    assert found["statistic"][0] == pytest.approx(np.log(errors["LC"] / errors["Key-age"]))


def test_a_country_counts_once_in_the_summary():
    rows = [
        [country, sex, 2, "mortality-improves", value + shift, np.nan, np.nan, "unclear", 1950, 2019, ""]
        for country, value in enumerate([1.0, 2, 3, 4])
        for sex, shift in (("female", 0.5), ("male", -0.5))
    ]
    found = Claims(rows, columns=COLUMNS).summary().iloc[0]
    assert found[["unclear", "tested", "in favour", "statistic", "verdict"]].tolist() == [
        8,
        4,
        4,
        2.5,
        "unclear",
    ]


def test_labels_and_sexes_come_from_any_kind_of_mapping(danes):
    def who(data):
        return mb.claims(data, claim="mortality-improves", **QUICK)[["population", "sex"]].values.tolist()

    unsexed = mb.MortalityData(danes["male"].deaths, danes["male"].exposure, name="Town")
    assert who(unsexed) == [["Town", "all"]]
    assert who({"Female": unsexed, "male": unsexed}) == [["Town", "female"], ["Town", "male"]]
    assert who({"A": danes, 2: danes["male"]}) == [["A", "female"], ["A", "male"], ["2", "male"]]
    assert who({("DNK", "male"): danes["male"]}) == [["DNK", "male"]]
    with pytest.raises(mb.DataError, match="whose sex is male"):
        who({"female": danes["male"], "male": danes["female"]})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"paper": 6}, "paper must be one of"),
        ({"paper": True}, "paper must be one of"),
        ({"paper": []}, "paper must be one of"),
        ({"claim": "women-live-long"}, "women-live-longer"),
        ({"paper": 1, "claim": "women-live-longer"}, "a claim of paper 2"),
        ({"size": "big"}, "size"),
        ({"seed": -1}, "seed"),
        ({"data": "SWE"}, "not str"),
        ({"data": {}}, "empty"),
    ],
)
def test_bad_choices_are_refused(danes, options, cause):
    with pytest.raises(mb.DataError, match=cause):
        mb.claims(**{"data": danes} | options)


def grouped(data):
    starts = np.where(data.ages < 5, np.minimum(data.ages, 1), data.ages // 5 * 5)
    return mb.MortalityData(
        data.deaths.groupby(starts).sum(), data.exposure.groupby(starts).sum(), last_width=5
    )


def village(data):
    deaths = np.random.default_rng(1).poisson(data.deaths / 300)
    return mb.MortalityData(0 * data.deaths + deaths, data.exposure / 300)


AWKWARD = {
    "one year": (lambda data: data.select(years=(2012, 2012)), "mortality-improves", "needs 2 years"),
    "twelve years": (lambda data: data.select(years=(2001, 2012)), "mortality-improves", "An interval needs"),
    "grouped ages": (grouped, "drift-error-matters", "single years"),
    "rates alone": (
        lambda data: mb.MortalityData.from_rates(data.rates),
        "poisson-best-for-old",
        "rates only",
    ),
    "pensioners": (lambda data: data.select(ages=(65, 84)), "poisson-worst-for-young", "no ages up to 50"),
    "one age": (lambda data: data.select(ages=(70, 70)), "mean-too-low-for-young", "no ages under 40"),
    "gaps": (
        lambda data: data.select(ages=(60, 89)).exclude([1990, 2005, 2012]),
        "median-fits-well",
        "2 year",
    ),
    "no data": (lambda data: data.exclude(data.years.tolist()), "mortality-improves", ""),
    "a village": (
        lambda data: village(data.select((0, 79), (1997, None))),
        "drift-error-matters",
        "no deaths",
    ),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_data_get_honest_rows(danes, kind):
    change, name, reason = AWKWARD[kind]
    found = mb.claims(change(danes["male"]), **QUICK)
    assert_honest(found)
    assert len(found) == 20
    by_claim = found.set_index("claim")
    assert reason in by_claim.loc[name, "note"]
    assert by_claim.loc["women-live-longer", "verdict"] == "not testable"


def test_sexes_are_compared_on_the_years_that_both_have(danes):
    uneven = {
        "female": danes["female"].select(years=(1990, None)),
        "male": danes["male"].select(years=(None, 2009)),
    }
    found = mb.claims(uneven, claim="women-live-longer", **QUICK)
    assert found[["first_year", "last_year", "verdict"]].values.tolist() == [[1990, 2009, "holds"]]


def test_data_that_end_before_the_papers_say_nothing_of_the_years_since(danes):
    early = {sex: data.select(years=(None, 2005)) for sex, data in danes.items()}
    assert set(since_the_papers(early, **QUICK)["verdict"]) == {"not testable"}


@pytest.mark.parametrize(("code", "sex"), [("ISL", "female"), ("HUN", "male")])
def test_iceland_and_hungary_get_honest_rows_that_the_saved_table_repeats(outside, code, sex):
    folder = next(outside("data").glob(f"hmd-[mw]*/{code}.Deaths_1x1.txt")).parent
    found = mb.claims(on_common_design(mb.read_hmd(folder, code, sex)), **QUICK).query("sex != 'both'")
    assert_honest(found)
    saved = pd.read_csv(Path(__file__).parents[2] / "book/backtests/claims.csv")
    saved = saved.query("population == @code and sex == @sex")
    assert list(found["verdict"]) == list(saved["verdict"])


def test_the_book_lists_every_claim_as_the_code_states_it():
    page = (Path(__file__).parents[2] / "book/claims.md").read_text("utf-8")
    for name, one in statements().iterrows():
        assert (
            f"| {one['paper']} | `{name}` | {one['statement']} ({one['where']}) | {one['statistic']} |"
            in page
        )
