"""A snapshot on a stated basis, against a plain sum over months."""

import math
from dataclasses import fields
from inspect import signature

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mortbook as mb
from mortbook.cli import main
from mortbook.pensions.valuation.basis import Basis

DATE, NOW = "2025-06-30", 2025 + 181 / 365
BASIS = {"date": DATE, "base_year": 2020, "improvement": 0.015, "ratio": 0.9, "interest": 0.03}


@pytest.fixture(scope="module")
def q(base):
    table = base.set_index("age").to_dict()
    return lambda sex, age, year: 0.9 * table[sex][age] * 0.985 ** (year - 2020)


def alive(q, sex, age, times, steps=96):
    """The chance of living to each time, in steps of about four days."""
    moments = (np.arange(round((120 - age) * steps)) + 0.5) / steps
    forces = [-math.log1p(-q(sex, int(age + t), int(NOW + t))) for t in moments]
    chances = np.exp(-np.append(0, np.cumsum(forces)) / steps)
    return np.interp(times, np.arange(len(chances)) / steps, chances, right=0)


def plain_sum(q, row, spot=lambda t: 0.03, frequency=12, arrears=False):
    wait = max(row.get("Pension age", 0) - row["Age"], 0) * (row.get("Status") == "Deferred")
    payment = np.arange(100 * frequency)
    times = wait + (payment + arrears) / frequency
    due = (1 + row.get("Increase", 0)) ** (payment // frequency) / frequency * (1 + spot(times)) ** -times
    own = alive(q, row["Sex"], row["Age"], times)
    paid = row["Pension"] * own
    if row.get("Spouse pension"):
        other = "male" if row["Sex"] == "female" else "female"
        paid += row["Spouse pension"] * (1 - own) * alive(q, other, row["Spouse age"], times)
    return due @ paid


@pytest.fixture(scope="module")
def members():
    rng, n = np.random.default_rng(2), 30
    age = rng.uniform(30, 100, n)
    columns = {
        "Sex": rng.choice(["female", "male"], n),
        "Age": age,
        "Pension": rng.lognormal(9, 1, n).round(),
    }
    columns |= {"Status": np.where((age < 64) & (rng.random(n) < 0.8), "Deferred", "Pensioner")}
    columns |= {"Pension age": rng.choice([60, 65, 66.5], n), "Increase": rng.choice([0, 0.02, 0.035], n)}
    columns |= {"Spouse pension": columns["Pension"] * rng.choice([0, 0.5, 1.2], n)}
    return pd.DataFrame(columns | {"Spouse age": age + rng.uniform(-8, 8, n)})


@pytest.mark.parametrize(
    ("age", "frequency"), [(47.3, 12), (64.6, 12), (80.5, 1), (95.5, 12), (103.5, 12), (103.5, 1)]
)
def test_one_member_equals_the_plain_sum(base, q, age, frequency):
    row = {"Sex": "male", "Age": age, "Pension": 1000, "Status": "Deferred", "Pension age": 65}
    valuation = mb.value(pd.DataFrame([row]), table=base, frequency=frequency, **BASIS)
    assert valuation.best_estimate == pytest.approx(plain_sum(q, row, frequency=frequency), rel=0.002)


def test_terms_by_member_and_a_curve_equal_the_plain_sum(base, q, members, tmp_path):
    def born(ages):
        return (pd.Timestamp("2025-07-01") - pd.to_timedelta(ages * 365.25, "D")).dt.strftime("%d/%m/%Y")

    file = members.assign(DOB=born(members["Age"]), **{"Spouse DOB": born(members["Spouse age"])})
    file = file.drop(columns=["Age", "Spouse age"]).assign(Increase=members["Increase"].map("{:.1%}".format))
    (tmp_path / "curve.csv").write_text("Maturity;Spot rate\n1;0,01\n10;0,03\n30;0,04\n", "utf-8")
    valuation = mb.value(file, table=base, timing="arrears", **BASIS | {"interest": tmp_path / "curve.csv"})
    each = [
        plain_sum(q, row, lambda t: np.interp(t, [1, 10, 30], [0.01, 0.03, 0.04]), arrears=True)
        for _, row in members.iterrows()
    ]
    assert valuation.best_estimate == pytest.approx(sum(each), rel=0.001)
    assert not valuation.warnings


def test_the_basis_has_the_keywords_and_the_defaults_of_value():
    keywords = {name: one.default for name, one in signature(mb.value).parameters.items()}
    others = {name: keywords[name] for name in ("members", "date", "options")}
    assert {field.name: field.default for field in fields(Basis)} | others == keywords


def test_keywords_fill_only_the_gaps(base, members):
    gaps = members.assign(Increase=members["Increase"].replace(0.02, np.nan))
    gaps["Pension age"] = gaps["Pension age"].replace(65, np.nan)
    gaps["Spouse pension"] = gaps["Spouse pension"].mask(gaps["Spouse pension"] == gaps["Pension"] / 2)
    filled = mb.value(gaps, table=base, escalation=0.02, pension_age=65, reversion=0.5, **BASIS)
    assert filled.best_estimate == pytest.approx(mb.value(members, table=base, **BASIS).best_estimate)


def test_each_sensitivity_is_the_valuation_run_again(base, q, members):
    pensioners = members[["Sex", "Age", "Pension"]].query("Age > 60")
    valuation = mb.value(pensioners, table=base, **BASIS)
    for name, change in {
        "interest +0.5 points": {"interest": 0.035},
        "increases -0.5 points": {"escalation": -0.005},
        "death rates +10%": {"ratio": 0.99},
        "improvement +0.5 points": {"improvement": 0.02},
        "everyone a year younger": {"members": pensioners.assign(Age=pensioners["Age"] - 1)},
    }.items():
        again = mb.value(**{"members": pensioners, "table": base} | BASIS | change).best_estimate
        assert valuation.sensitivities["liability"][name] == pytest.approx(again, rel=2e-4), name
    flows = valuation.cash_flows["present value"]
    assert valuation.duration == pytest.approx(flows @ (flows.index - 0.55) / flows.sum(), abs=0.03)
    for column, later in zip(valuation.life_expectancy, (0, 20), strict=True):
        lived = alive(
            lambda sex, age, year, by=later: q(sex, age, year + by), "male", 65, np.arange(0.005, 55, 0.01)
        )
        assert valuation.life_expectancy[column]["male"] == pytest.approx(lived.sum() / 100, abs=0.03)


def test_every_way_to_write_a_basis_gives_one_value(base, members, tmp_path):
    long = base.melt("age", var_name="sex", value_name="q")
    years = pd.DataFrame({"year": range(2020, 2130)})
    projected = long.merge(years, how="cross").eval("q = q * 0.985 ** (year - 2020)")
    by_birth = projected.assign(year=projected["year"] - projected["age"])
    falls = pd.DataFrame(0.015, pd.Index(range(20, 100), name="age"), range(2021, 2030))
    stands = {"base_year": None, "improvement": None}
    (long.assign(q=1000 * long["q"]).rename(columns={"q": "qx per 1000"})).to_csv(
        tmp_path / "t.csv", index=False
    )
    ways = [
        {"table": base},
        {"table": tmp_path / "t.csv"},
        {"table": base.set_axis(["x", "qx_f", "qx_m"], axis=1), "improvement": falls},
        {"table": {sex: base.set_index("age")[sex] for sex in ("female", "male")}},
        {"table": projected, **stands},
        *(
            {
                "table": one.pivot(index=["sex", "age"], columns="year", values="q").rename_axis(
                    columns=None
                ),
                **stands,
            }
            for one in (projected, by_birth)
        ),
    ]
    values = [mb.value(members, **BASIS | way).best_estimate for way in ways]
    np.testing.assert_allclose(values, values[0], rtol=1e-9)


@pytest.mark.parametrize("name", ["table.csv", "table.xlsx"])
def test_our_own_generational_table_is_used_as_it_stands(name, tmp_path):
    options = [
        "--generational",
        "--ages",
        "50-98",
        "--paths",
        "100",
        "--closure",
        "kannisto",
        "--sex",
        "male",
    ]
    CliRunner().invoke(main, ["forecast", "denmark", *options, "-o", str(tmp_path / name)])
    man = pd.DataFrame({"sex": ["M"], "age": [65], "pension": [1]})
    valuation = mb.value(man, date="2019-12-31", table=tmp_path / name, interest=0.03)
    men = mb.load_denmark("male")
    fit = mb.model("ensemble").fit(men.select(ages=(50, 98)))
    terms = {"interest": 0.03, "frequency": 12, "timing": "advance", "year": 2020, "closure": "kannisto"}
    assert valuation.best_estimate == pytest.approx(mb.annuity(fit.forecast(70), 65, **terms), rel=1e-4)
    later = mb.MortalityData(
        *(part.loc[70:90, [2012]].set_axis([2030], axis=1) for part in (men.deaths, men.exposure)), sex="male"
    )
    ratios = [
        mb.actual_to_expected(later, one)["ratio"].iloc[0] for one in (tmp_path / name, fit.forecast(20))
    ]
    assert ratios[0] == pytest.approx(ratios[1], rel=1e-4)
    with pytest.warns(mb.MortalityWarning, match="last year or generation"):
        mb.value(man.assign(age=52), date="2029-12-31", table=tmp_path / name)


def test_an_experience_stands_beside_the_stated_ratio(base, scheme):
    members = scheme(1500, 3)
    valuation = mb.value(
        members, table=base, base_year=2020, improvement=0.01, ratio={"female": 0.9, "male": 1.1}
    )
    direct = mb.actual_to_expected(
        mb.read_policies(members, sex="both"), base, "sex", base_year=2020, improvement=0.01
    )
    np.testing.assert_allclose(valuation.experience.loc["lives", "ratio"], direct["ratio"])
    assert valuation.experience.loc["lives", "stated"].to_dict() == {"female": 0.9, "male": 1.1}
    assert "against the stated 1.1" in repr(valuation)
    assert "no one-year or run-off value at risk" in valuation._repr_html_()


def test_a_stated_ratio_to_a_reference_scales_its_forecast():
    men = mb.load_denmark("male").select(ages=(50, 98))
    man = pd.DataFrame({"sex": ["M"], "age": [70], "pension": [1]})
    terms = {"interest": 0.03, "frequency": 12, "timing": "advance", "closure": "kannisto"}
    valuation = mb.value(man, date="2015-12-31", reference=men, ratio=1, long_term=0.01, paths=200, **terms)
    forecast = mb.model("ensemble", long_term=0.01).fit(men).forecast(60)
    assert valuation.best_estimate == pytest.approx(mb.annuity(forecast, 70, year=2016, **terms), rel=1e-3)
    change = valuation.sensitivities["change"]
    assert change["long-term rate 0.5%"] < 0 < change["long-term rate 1.5%"]
    assert list(valuation.risk.loc["run-off"].index) == ["trend", "who dies", "together"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda base: {"table": base.set_index("age") * 100}, "per cent"),
        (lambda base: {"table": base.drop(index=[50, 51])}, "gap in its ages.*70, 71"),
        (lambda base: {"table": base.query("age >= 60")}, "starts at age 60"),
        (lambda base: {"table": base.drop(columns="male")}, "none for males"),
        (lambda base: {"table": base.assign(smokers=0.5, others=0.4)}, "several values"),
        (lambda base: {"table": base.assign(male="#REF!")}, "no number"),
        (lambda base: {"table": base.set_axis(["age", 2030, 2031], axis=1)}, "already projected"),
        (lambda base: {"table": None}, "Give either"),
        (lambda base: {"reference": "denmark"}, "not both"),
        (lambda base: {"table": None, "reference": "denmark"}, "base_year=, improvement= cannot"),
        (lambda base: {"long_term": 0.01}, "long_term= cannot"),
        (lambda base: {"base_year": None}, "base_year=2020"),
        (lambda base: {"improvement": 1.5}, "0.015 for 1.5%"),
        (lambda base: {"improvement": base.assign(female=1.5, male=1.5)}, "not per cent"),
        (lambda base: {"ratio": 90}, "0.9 for 90%"),
        (lambda base: {"ratio": {"male": 0.9}}, "female members"),
        (lambda base: {"interest": pd.DataFrame({"term": [1, 2], "rate": [2.5, 3]})}, "per cent"),
        (lambda base: {"interest": pd.DataFrame({"term": [1, 2], "rate": ["2%", "0.03"]})}, "no % sign"),
        (
            lambda base: {"table": pd.DataFrame({"age": [70, 71], "qx per 100,000": ["950", "1,062"]})},
            "thousands separators",
        ),
        (lambda base: {"date": None}, "date="),
        (lambda base: {"date": "30/06/2025"}, "written like"),
        (lambda base: {"members": pd.DataFrame({"sex": ["F"], "dob": ["2026-01-01"]})}, "birth comes after"),
    ],
)
def test_a_bad_basis_is_refused_with_its_cause(base, members, change, message):
    with pytest.raises(mb.DataError, match=message):
        mb.value(**{"members": members, "table": base} | BASIS | change(base))


@pytest.mark.parametrize(("lives", "spread"), [(3, 0.5), (200, 1.0), (1500, 0.3)])
def test_the_luck_of_who_dies_is_exceeded_once_in_200(base, q, lives, spread):
    rng, futures, months = np.random.default_rng(lives), 20_000, np.arange(720) / 12
    members = pd.DataFrame({"Sex": "male", "Age": rng.choice(np.arange(60.3, 95, 5), lives)})
    members["Pension"] = rng.lognormal(9, spread, lives).round()
    valuation = mb.value(members, table=base, reversion=0.5, **BASIS)
    worth, costs = np.append(0, np.cumsum(1.03**-months / 12)), np.zeros(futures)
    for age, alike in members.groupby("Age"):
        curves = -alive(q, "male", age, months), -alive(q, "female", age - 3, months)
        own, spouse = (np.searchsorted(curve, -rng.random((len(alike), futures))) for curve in curves)
        costs += alike["Pension"].to_numpy() @ (worth[own] + worth[np.maximum(own, spouse)]) / 2
    assert 0.003 < np.mean(costs > valuation.risk["liability"]["run-off", "who dies"]) < 0.0075
    assert (
        0
        < valuation.risk["capital"]["one year", "who dies"]
        < valuation.risk["capital"]["run-off", "who dies"]
    )


def test_the_trend_and_the_luck_together_are_exceeded_once_in_200():
    rng, men, futures = np.random.default_rng(4), mb.load_denmark("male").select(ages=(60, 99)), 4000
    members = pd.DataFrame({"Sex": "male", "Exact age": rng.integers(65, 90, 200)})
    members["Pension"] = rng.lognormal(9, 0.5, 200).round()
    terms = {"interest": 0.03, "frequency": 1, "timing": "arrears", "closure": "open"}
    risk = mb.value(members, date="2012-12-31", reference=men, ratio=1, paths=1000, **terms).risk["liability"]
    rates = mb.model("ensemble").fit(men).simulate(55, n=futures, seed=99).values
    years, costs = np.arange(55), np.zeros((5, futures))
    for age, pension in zip(members["Exact age"], members["Pension"], strict=True):
        hazards = rates[np.minimum(age + years, 99) - 60, years].cumsum(axis=0).T
        costs += pension * (hazards < rng.exponential(size=(5, futures, 1))) @ 1.03 ** -(years + 1.0)
    assert 0.003 < np.mean(costs > risk["run-off", "together"]) < 0.0075
    assert np.mean(costs > risk["run-off", "trend"]) > 0.02
