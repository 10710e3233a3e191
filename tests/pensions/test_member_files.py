"""Whatever could change the liability is understood, or the user is told which option settles it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import mortbook as mb
from mortbook.errors import gathered
from mortbook.pensions.members.classes import class_named
from mortbook.pensions.members.classification import classified, with_terms
from mortbook.pensions.members.headings import further_role, unit_of
from mortbook.pensions.members.reader import read_members
from mortbook.pensions.valuation.experience import observed, study

pytestmark = pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")

SEXES, END = ["female", "male"], "2012-12-31"
NATION = mb.load_denmark("both")


def value(members, **options):
    return mb.value(members, **{"reference": NATION, "interest": 0.03, "paths": 0} | options)


def understood(members, reversion=0.0, pension_age=None, **options):
    """What a liability depends on: the pensions with their terms, actual over expected, and the warnings' kinds."""
    with gathered() as found:
        records = read_members(members, END, options)
        rows = classified(records, SEXES, pension_age)
        terms = with_terms(records, rows, 12, 0.0, reversion)
        result = study(records, rows, observed(records, SEXES, "lives"), NATION, None, ())
    waiting = terms["amount"] @ np.maximum(terms["pension_age"] - terms["age"], 0)
    totals = [terms["amount"].sum(), terms["amount"] @ terms["age"], terms["widowed"].sum(), waiting]
    return [*totals, *result.overall.loc["lives", "ratio"]], {one.kind for one in found}


TWINS = {
    "00": ({}, 104.3, None),
    "01": ({}, 104.3, None),
    "02": ({}, 104.3, None),
    "03": ({}, 104.3, None),
    "04": ({}, 119.1, None),
    "05": ({"pension_age": 65}, 143.6, None),
    "06": ({"pension_age": 65}, 143.6, None),
    "07": ({"pension_age": 65, "status": {"P": "pensioner", "D": "deferred", "X": "died"}}, 143.6, None),
    "08": ({}, 104.3, "undated exits"),
    "09": ({"reversion": 0.5}, 117.2, None),
    "10": ({}, 104.3, "repeated rows"),
    "11": ({"period": (2009, 2012)}, 105.9, None),
    "12": ({}, 104.3, "cleared amounts"),
    "13": ({}, 104.3, "frozen amounts"),
    "15": ({}, 8.9, "many rows for one life"),
    "16": ({"shocks": [2020, 2021, 2022]}, 286.3, None),
    "17": ({}, 104.3, None),
    "18": ({}, 104.3, None),
}


@pytest.fixture
def twin(outside):
    return lambda number: next(outside("cases/members").glob(f"{number}_*.csv"))


@pytest.mark.parametrize("number", TWINS)
def test_a_twin_has_its_right_value(twin, number):
    options, millions, kind = TWINS[number]
    valuation = value(twin(number), **options)
    assert valuation.best_estimate == pytest.approx(1e6 * millions, rel=0.005)
    assert [one.kind for one in valuation.warnings] == ([kind] if kind else [])
    rows = valuation.reconciliation["rows"].droplevel("sex")
    assert rows[:-3].sum() == rows["total in the file"] == len(pd.read_csv(twin(number)))


@pytest.mark.parametrize(
    ("number", "options", "message"),
    [
        ("06", {}, "500 deferred.*pension_age=65"),
        ("07", {"pension_age": 65}, r"'P' \(1,032\), 'D' \(500\), 'X' \(468\).*status={'P': 'CLASS'"),
        ("07", {"pension_age": 65, "dead": "X"}, r"'P' \(1,032\), 'D' \(500\) under"),
        ("14", {}, "no deaths.*ratio="),
        ("19", {}, "date=.*ratio="),
    ],
)
def test_an_ambiguous_twin_is_refused_with_its_cause(twin, number, options, message):
    with pytest.raises(mb.DataError, match=message) as caught:
        value(twin(number), **options)
    assert "dead=" not in str(caught.value)


def test_the_purged_twin_is_told_its_period(twin):
    (warning,) = value(twin("11")).warnings
    assert (warning.kind, warning.remedy) == ("purged deaths", "If so, give period=(2009, 2012).")


def with_status(members, living, dead="Deceased"):
    return members.assign(Status=np.where(members["Died"].isna(), living, dead))


def by_the_payment(members):
    often = np.resize([12, 12, 4, 1], len(members))
    words = pd.Series(often).map({12: "Monthly", 4: "Q", 1: "1"}).to_numpy()
    return members.assign(Pension=members["Pension"] / often, Frequency=words)


def by_the_year(members):
    starts = pd.date_range("2003", "2013", freq="YS")
    rows = members.merge(pd.DataFrame({"From": starts[:-1], "To": starts[1:]}), how="cross")
    rows = rows[(rows["Start"] < rows["To"]) & ~(rows["Died"] < rows["From"])]
    dates = {"Start": rows[["Start", "From"]].max(axis=1), "Left": rows[["Died", "To"]].min(axis=1)}
    return with_status(rows, "Pensioner").assign(**dates).drop(columns=["From", "To", "Died"])


def by_ages(members):
    def years(span):
        return (span.dt.days / 365.25).round(3)

    end = members["Died"].fillna(pd.Timestamp("2013"))
    spans = {
        "Age at entry": years(members["Start"] - members["DOB"]),
        "Duration": years(end - members["Start"]),
    }
    return members.drop(columns="DOB").assign(**spans, Died=members["Died"].notna())


def with_leavers(members):
    gone = members.head(len(members) // 8).assign(Died=pd.NaT, Status="Transferred out")
    gone = gone.assign(Member=gone["Member"] + 10**6)
    return pd.concat([with_status(members, "Retired"), gone])


def renamed(heading, factor):
    return lambda members: members.assign(Pension=members["Pension"] / factor).rename(
        columns={"Pension": heading}
    )


# The same scheme written in another way, and the kind of warning that this draws.
FORMS = {
    "per month": (renamed("Monthly pension", 12), None),
    "per week": (renamed("Pension (£ p.w.)", 52), None),
    "four-weekly": (renamed("Amount 4-weekly", 13), None),
    "thousands": (renamed("Pension £'000", 1000), None),
    "thousands a month": (renamed("Rente (TEUR, monatlich)", 12_000), None),
    "by the payment": (by_the_payment, None),
    "a frequency beside yearly amounts": (
        lambda members: by_the_payment(members).assign(Pension=members["Pension"]),
        None,
    ),
    "ages": (by_ages, None),
    "a type of member": (
        lambda members: with_status(members, "Alive", "Dead").assign(Type="Pensioner"),
        None,
    ),
    "one code for the living": (lambda members: with_status(members, "A", "D"), None),
    "names and salaries": (
        lambda members: members.assign(Name="A. Person", Salary=31_250.25, Town=1234),
        None,
    ),
    "leavers": (with_leavers, "undated exits"),
    "copies": (lambda members: pd.concat([members, members.head(30)]), "repeated rows"),
    "slices": (
        lambda members: pd.concat(
            [members.assign(Pension=members["Pension"] * share) for share in (0.3, 0.7)]
        ),
        "repeated members",
    ),
    "a row a year": (by_the_year, "many rows for one life"),
}
# Faults that cannot be undone, and so must draw their warning.
FAULTS = {
    "purged deaths": lambda members: members[~(members["Died"] < "2008")],
    "unreported deaths": lambda members: members.assign(
        Died=members["Died"].mask(members["Died"].between("2011", "2012-12-20"))
    ),
    "cleared amounts": lambda members: members.assign(
        Pension=members["Pension"].mask(members["Died"].notna() & (members["Member"] % 3 == 0))
    ),
    "frozen amounts": lambda members: members.assign(
        Pension=members["Pension"] / 1.1 ** (2012 - members["Died"].dt.year.fillna(2012))
    ),
    "ignored columns": lambda members: members.assign(GMP=members["Pension"] / 4),
    "repeated rows": lambda members: pd.concat([members, members.head(60)]).drop(columns="Member"),
    "many rows for one life": lambda members: by_the_year(members).drop(columns="Member"),
}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=2, phases=[Phase.generate])
@given(lives=st.integers(400, 1200), seed=st.integers(0, 10**6))
def test_a_random_scheme_is_the_same_however_it_is_written(scheme, form, lives, seed):
    members, (write, kind) = scheme(lives, seed), FORMS[form]
    (clean, by_chance), (found, kinds) = understood(members), understood(write(members))
    np.testing.assert_allclose(found, clean, rtol=2e-3, atol=100)
    assert kinds - by_chance == ({kind} if kind else set())


@pytest.mark.parametrize("kind", FAULTS)
@settings(max_examples=3, phases=[Phase.generate])
@given(lives=st.integers(1000, 2500), seed=st.integers(0, 10**6))
def test_a_fault_in_a_random_scheme_is_named(scheme, kind, lives, seed):
    assert kind in understood(FAULTS[kind](scheme(lives, seed)))[1]


def test_clean_schemes_seldom_draw_a_warning(scheme):
    sizes = np.geomspace(200, 20_000, 41).astype(int)
    drawn = [
        understood(scheme(lives, seed, gradient=0.25 * (seed % 2)))[1] for seed, lives in enumerate(sizes)
    ]
    assert sum(map(bool, drawn)) < len(sizes) / 20, drawn


def test_pandemic_years_set_no_ratio_though_the_reference_ends_before_them(scheme):
    members = scheme(6000, 1, first=2014, excess=(2020, 2021, 2022))
    calm, stormy = (value(members, shocks=shocks) for shocks in ("auto", None))
    assert calm.about["years left out of the ratio"] == "2020, 2021, 2022"
    assert calm.best_estimate == pytest.approx(value(scheme(6000, 1, first=2014)).best_estimate, rel=0.05)
    assert calm.best_estimate > 1.02 * stormy.best_estimate


@pytest.mark.parametrize(
    ("heading", "period", "scale"),
    [
        ("Pension pcm", "month", None),
        ("pension_pa", "year", None),
        ("Pension (£m)", None, 1e6),
        ("Pension (p.m.)", "month", None),
        ("Annual pension (000s)", "year", 1e3),
        ("Quarterly amount, in pence", "quarter", 0.01),
        ("Monatsrente", "month", None),
        ("Pension (gross)", None, None),
    ],
)
def test_a_heading_gives_its_unit(heading, period, scale):
    assert (further_role(heading), *unit_of(heading)[:3]) == ("amount", period, scale, True)


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("Retired; In payment; Annuitant; Ill-health pensioner", "pensioner"),
        ("Widow; Spouse pensioner; Survivor; Beneficiary", "dependant"),
        ("Preserved; Paid-up; Terminated vested; Deferred pensioner", "deferred"),
        ("Contributing; Employed", "active"),
        ("Deceased pensioner; Died in service; Deceased widow", "died"),
        ("Transferred; Trivial commutation; Refunded; Lapsed; Surrendered", "left"),
        ("D; X; 1; Leaver; Not vested; Transferred in; Spouse's death; Suspended pensioner", None),
    ],
)
def test_the_usual_words_are_known_and_no_letter_is(words, name):
    assert {class_named(word) for word in words.split("; ")} == {name}


def test_a_unit_counts_when_the_column_is_named_and_an_option_counts_once(scheme):
    members = scheme(300, 1)
    total, monthly = understood(members)[0][0], renamed("Col 7 per month", 12)(members)
    for options in ({}, {"amount_per": "month"}):
        assert understood(monthly, columns={"amount": "Col 7 per month"}, **options)[0][0] == pytest.approx(
            total
        )
    assert understood(members, amount_per="month", amount_unit=1000)[0][0] == pytest.approx(12_000 * total)
    parts = members.assign(Pension=members["Pension"] * 0.75, GMP=members["Pension"] * 0.25)
    assert understood(parts, columns={"amount": "Pension+GMP"})[0][0] == pytest.approx(total)
    assert understood(parts, ignore="GMP")[1] == set()
    assert "unit" in understood(members.assign(Frequency="Monthly"))[1]
    with pytest.raises(mb.DataError, match="amount_per="):
        understood(renamed("Pension (per shift)", 1)(members))


@pytest.mark.parametrize("written", ["12,500", "12,500.00", "£12,500", "12 500,0", "50%", "0.5", "50"])
def test_a_spouses_pension_is_money_or_a_share_however_it_is_written(written, tmp_path):
    members = pd.DataFrame({"Sex": "male", "Age": [70, 80], "Pension": 25_000, "Spouse's pension": written})
    members.to_csv(tmp_path / "members.csv", index=False)
    table = pd.DataFrame({"age": range(50, 111), "qx": [*np.geomspace(0.002, 0.5, 60), 1]})
    basis = {"table": table, "base_year": 2020, "improvement": 0, "date": "2025-06-30"}
    halves = mb.value(members.drop(columns="Spouse's pension"), reversion=0.5, **basis)
    assert mb.value(tmp_path / "members.csv", **basis).best_estimate == pytest.approx(halves.best_estimate)


def test_leaving_service_ends_no_pension_and_a_dependant_leaves_none(scheme):
    members = with_status(scheme(300, 1), "Pensioner")
    others = {
        "Member": [1, 2],
        "Sex": "F",
        "DOB": pd.Timestamp("1958"),
        "Start": pd.Timestamp("2003"),
        "Pension": 1e4,
    }
    others = pd.DataFrame(others).assign(Status=["Deferred", "Widow"], Left=[pd.Timestamp("1999"), pd.NaT])
    before, after = (
        np.array(understood(one, 0.5, 65)[0][:4]) for one in (members, pd.concat([members, others]))
    )
    np.testing.assert_allclose(after - before, [2e4, 55 * 2e4, 5e3, 10 * 1e4])


def test_a_pensioner_with_a_date_of_exit_is_not_dropped_in_silence(scheme):
    members = with_status(scheme(300, 1), "Pensioner")
    leavers = members.assign(Left=members["Start"].where(members["Died"].isna()) + pd.Timedelta(days=9))
    with pytest.raises(mb.DataError, match=r"status=\{'Pensioner': 'pensioner'"):
        understood(leavers)
    assert understood(leavers, status={"Pensioner": "pensioner"})[0] == understood(members)[0]


def test_a_dataframe_reads_as_its_file_does(scheme, tmp_path):
    members = scheme(300, 1)
    members.to_csv(tmp_path / "members.csv", index=False)
    with warnings.catch_warnings(action="error"):
        tables = [
            mb.read_policies(one, sex="male", by="amounts") for one in (members, tmp_path / "members.csv")
        ]
    pd.testing.assert_frame_equal(tables[0].exposure, tables[1].exposure)
    assert "'Pension' as amount" in " ".join(tables[0].notes)
