"""Records of lives give exact exposure, however their dates are written."""

import datetime
import warnings

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from mortbook import DataError, MortalityWarning
from mortbook.cli.arguments import given as chosen
from mortbook.cli.reading import policy_options
from mortbook.data import read_policies
from mortbook.pensions.members import read_records
from mortbook.tables.exposure import time_lived

DATES = ["birth", "entry", "exit", "death"]
HEAD = "name,birth,entry,exit,death\n"


@pytest.fixture
def save(tmp_path):
    def write(text):
        (tmp_path / "members.csv").write_text(text, encoding="utf-8")
        return tmp_path / "members.csv"

    return write


@pytest.fixture(scope="module")
def members():
    random = np.random.default_rng(1)

    def days(first, last):
        return pd.to_timedelta(random.integers(first, last, 60), "D")

    table = pd.DataFrame(
        {"sex": random.choice(["F", "M"], 60), "birth": pd.Timestamp("1930") + days(0, 9000)}
    )
    table["entry"] = pd.Timestamp("2010") + days(0, 1000)
    end, fate = table["entry"] + days(1, 2000), random.integers(3, size=60)
    return table.assign(
        exit=end.where(fate > 0), death=end.where(fate == 2), amount=random.integers(1, 9999, 60) + 0.25
    )


def spelled(table, form):
    return table.assign(**{name: table[name].dt.strftime(form) for name in DATES})


def by_status(table, dead, other):
    return table.assign(status=np.where(table["death"].notna(), dead, other)).drop(columns="death")


WAYS = {
    **{
        form: lambda table, form=form: spelled(table, form).to_csv(index=False)
        for form in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%d-%b-%Y",
            "%d-%b-%y",
            "%Y%m%d",
            "%d%m%Y",
            "%B %d, %Y",
            "%d %b %Y",
            "%d%b%Y",
            "%Y-%m-%dT09:30:00Z",
            "%m/%d/%y 0:00",
        )
    },
    "serial numbers": lambda table: table.assign(
        **{name: (table[name] - pd.Timestamp("1899-12-30")).dt.days for name in DATES}
    ).to_csv(),
    "a mark for in force": lambda table: spelled(table, "%d/%m/%Y").fillna({"exit": "31/12/9999"}).to_csv(),
    "semicolons": lambda table: table.to_csv(sep=";", decimal=",", na_rep="NULL"),
    "R": lambda table: spelled(table, "%F").to_csv(sep=" ", index_label=False, na_rep="NA"),
    "status": lambda table: by_status(table, "Died in service", "Left").to_csv(),
    "flag": lambda table: by_status(table, "Y", "N").rename(columns={"status": "Died"}).to_csv(),
    "currency": lambda table: table.assign(amount=table["amount"].map("£{:,.2f}".format)).to_csv(),
    "title and total": lambda table: (
        f"Members at 31 December\n\n{table.to_csv(index=False)}Total,,,,,12\nSource: us\n"
    ),
    "a row of units": lambda table: table.to_csv(index=False).replace("\n", "\n,date,date,date,date,£\n", 1),
    "wide digits": lambda table: table.to_csv().replace("1", "１"),
    "planned ends": lambda table: table.fillna({"exit": pd.Timestamp("2095")}).to_csv(),
    "other names": lambda table: table.to_csv(
        index=False, header=["Gender", "Date of Birth", "StartDate", "date_left", "DOD", "Annual pension (£)"]
    ),
}


@pytest.fixture(scope="module")
def expected(tmp_path_factory, members):
    members.to_csv(path := tmp_path_factory.mktemp("plain") / "members.csv")
    return read_policies(path, sex="male", by="amounts")


@pytest.mark.parametrize("way", [*WAYS, "workbook"])
def test_every_spelling_gives_the_same_table(save, tmp_path, members, expected, way):
    if way == "workbook":
        members.to_excel(path := tmp_path / "members.xlsx")
    else:
        path = save(WAYS[way](members))
    data = read_policies(path, sex="male", by="amounts")
    pd.testing.assert_frame_equal(data.exposure, expected.exposure)
    pd.testing.assert_frame_equal(data.deaths, expected.deaths)


def test_it_equals_pyears_in_r(outside):
    both = read_policies(outside("data/policies/DMlate.csv"), sex="both", columns={"entry": "dodm"})
    reference = pd.read_csv(outside("reference/dmlate_pyears.csv"))
    for sex, data in both.items():
        cells = reference[reference["sex"] == sex[0].upper()]
        for ours, column in ((data.exposure, "pyears"), (data.deaths, "event")):
            theirs = cells.pivot(index="age", columns="year", values=column).reindex_like(ours).fillna(0)
            np.testing.assert_allclose(ours, theirs, atol=1e-8)
            assert ours.sum().sum() == pytest.approx(cells[column].sum())


def test_one_life_by_hand(save):
    data = read_policies(save(HEAD + "a,1950.25,2010.5,,2012.75\n"), period=(2011, 2015))
    assert data.exposure.to_dict("list") == {2011: [0.25, 0.75, 0], 2012: [0, 0.25, 0.5]}
    assert data.deaths.loc[62, 2012] == data.deaths.sum().sum() == 1


def test_a_death_on_a_birthday_or_on_1_january_is_in_the_cell_that_starts_then(save):
    path = save(HEAD + "a,1950-03-01,2010-01-01,,2012-03-01\nb,1950-06-01,2010-01-01,,2012-01-01\n")
    assert read_policies(path).deaths[2012].to_dict() == {59: 0, 60: 0, 61: 1, 62: 1}
    before = read_policies(path, period=(2010, datetime.date(2011, 12, 31)))
    assert (before.deaths.sum().sum(), before.exposure.sum().sum()) == (0, pytest.approx(4))


@given(st.lists(st.tuples(st.floats(1900, 1990), st.floats(1990, 2000), st.floats(0, 9)), min_size=1))
def test_no_time_is_lost_or_made(lives):
    birth, start, length = np.array(lives).T
    table = time_lived(birth, start, start + length, (1990, 2009), 120)
    assert table.sum().sum() == pytest.approx(length.sum(), abs=1e-6)


def test_lives_in_force_and_deaths_after_leaving(save):
    rows = "a,1950-01-01,2010-01-01,,\nb,1940-01-01,2010-01-01,2019-12-31,\nc,1930-01-01,2010-01-01,,2020-01-01\n"
    rows += "d,1950-01-01,2010-01-01,2012-01-01,2013-01-01\n"
    rows += "e,1950-01-01,2020-02-01,,\nf,1950-01-01,2019-01-01,,2019-12-31\n"
    records = read_records(save(HEAD + rows), period=(2010, 2019))
    assert records.in_force().to_dict("list") == {"sex": [None] * 3, "age": [70, 80, 90], "amount": [1] * 3}
    assert records.experience().deaths.sum().sum() == 1


def test_by_amounts_the_rate_is_weighted_and_the_deaths_are_effective(save):
    path = save(
        "birth,entry,exit,death,amount\n1950,2010,2011,,100\n1950,2010,2011,2011,300\n1949,2010,2011,,50\n"
    )
    data = read_policies(path, by="amounts")
    assert data.rates.loc[60, 2010] == pytest.approx(0.75)
    assert data.exposure.loc[60, 2010] == pytest.approx(400**2 / (100**2 + 300**2))  # Kish's effective size
    assert data.deaths.loc[60, 2010] * data.amount_scale[60] == pytest.approx(300)
    assert data.select(ages=(61, 61)).amount_scale.to_dict() == {61: 50}
    assert data.pool(60).rates.iloc[0, 0] == pytest.approx(300 / 450)
    assert data.pool(60).exposure.iloc[0, 0] == pytest.approx(450**2 / (100**2 + 300**2 + 50**2))
    assert read_policies(path).amount_scale is None


GOOD = "Ann Other,1951-07-23,2010-01-01,,2015-01-01\n"


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (
            HEAD + "Ann Other,01/02/1951,03/04/2010,,05/06/2015\n",
            "row 2.*day_first=True",
            {"day_first": True},
        ),
        (HEAD + "Ann Other,23/07/05,23/07/10,,23/07/15\n", "row 2.*century=1900", {"century": 1950}),
        (
            HEAD + GOOD + "Ann Other,1951-07-23,2010-01-01,,1900-01-01\n",
            "before birth in row 3",
            {"missing": "1900-01-01"},
        ),
        (
            "status,birth,entry,exit\nD,1951-07-23,2010-01-01,2015-01-01\n",
            r"'D' \(1\).*status={'D': 'CLASS'}",
            {"dead": "D"},
        ),
        (
            "sex,birth,entry,death\n1,1951-07-23,2010-01-01,2015-01-01\n",
            "sex_codes=",
            {"sex_codes": {1: "male"}},
        ),
        ("name,birth,since,exit,death\n" + GOOD, "columns={'entry'", {"columns": {"entry": "SINCE"}}),
        (HEAD + "Ann Other,23/07/1951,07/23/2010,,\n", "day first in row 2.*month first in row 2", None),
        (
            HEAD + GOOD + "Ann Other,1951-07-23,2010-01-01,2009-01-01,\n",
            "exit is before entry in row 3",
            None,
        ),
        (HEAD + "Ann Other,1951-02-30,2010-01-01,,\n", "under 'birth' in row 2", None),
        (HEAD + "Ann Other,1951-07-23,59.5,,\n", "under 'entry' in row 2", None),
        (HEAD + "Ann Other,1951-07-23,2010-01-01,,#REF!\n", "under 'death' in row 2", None),
        (HEAD + "Ann Other,,2010-01-01,,\n" + GOOD, "no date of birth.*row 2", None),
        (HEAD + "Other, Ann,1951-07-23,2010-01-01,,2015-01-01\n", r"row\(s\) 2 ", None),
        (HEAD + GOOD + "Ann Other,1951-07-23,2010-01-01", "cut short", None),
        ("Ann Other,1951-07-23,Joined,Dead\n" * 2, "no row names", None),
        ("status,birth,entry,exit\nDead,1951-07-23,2010-01-01,\n", "no date for it in row 2", None),
        (
            HEAD
            + "".join(f"a,1951-03-0{n},2010-01-01,,\nb,2{n}/07/1951,2010-01-01,,\n" for n in range(1, 7)),
            "swapped",
            None,
        ),
        ("status,birth,entry,exit,death\nLapsed,1951-07-23,2010-01-01,,\n", "no date of exit in row 2", None),
        (HEAD, "no records", None),
        ("", "is empty, so no row names", None),
    ],
)
def test_a_refusal_names_rows_and_options_but_no_person(save, text, message, options):
    with pytest.raises(DataError, match=message) as caught:
        read_policies(save(text))
    assert not any(detail in str(caught.value) for detail in ("Ann", "Other", "1951"))
    if options:
        data = read_policies(save(text), **options)
        assert data.deaths.sum().sum() == 1
        assert not any(detail in repr(data) for detail in ("Ann", "1951"))


def test_a_file_that_keeps_only_recent_deaths_is_noticed(save):
    rows = "".join(f"a,{1930.5 + n % 20},2010.5,,{2015.5 if n % 3 else ''}\n" for n in range(200))
    with pytest.warns(MortalityWarning, match="nobody dies in 2010.*period="):
        read_policies(save(HEAD + rows))
    with warnings.catch_warnings(action="error"):
        read_policies(save(HEAD + rows), period=(2015, 2015))


def test_dates_that_may_be_exits_are_not_ignored_in_silence(save):
    with pytest.warns(MortalityWarning, match="If 'gone' holds dates of leaving"):
        read_policies(save("name,birth,entry,gone,death\n" + GOOD + "b,1950-01-01,2010-01-01,2011-01-01,\n"))


def test_the_flags_are_the_options(save):
    path = save("status,birth,entry,exit\nD,01/02/1951,01/01/2010,01/02/2015\n")

    @click.command()
    @policy_options
    def command(**options):
        click.echo(read_policies(path, **chosen(options)).exposure.sum().sum().round(2))

    flags = ["--month-first", "--dead", "D", "--period", "2011-07-02:2020-06-30"]
    assert CliRunner().invoke(command, flags).output == "3.5\n"
    backwards = CliRunner().invoke(command, ["--period", "2019-2015"])
    assert "ends before it starts" in backwards.output
    assert CliRunner().invoke(command, [*flags[:4], "2011-07-02:2011"]).output == "0.5\n"
