"""Tables that would give wrong numbers if they were only half understood, and their ordinary twins."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.errors import gathered

DANES = mb.load_denmark("female").select(years=(1993, 2012))
LONG = DANES.to_frame()[["year", "age", "deaths", "exposure"]]
LAST = LONG[LONG["year"] == 2012]


def read(source, **options):
    """The data, and the kinds of the warnings."""
    with gathered() as found:
        return mb.read(source, **options), [one.kind for one in found]


@pytest.fixture
def save(tmp_path):
    def write(frame, above="", below="", name="table.csv", **options):
        (tmp_path / name).write_text(above + frame.to_csv(index=False, **options) + below, "utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("name", "options", "age", "right", "kinds"),
    [
        ("01_triangles.csv", {"add_up": "Triangle"}, 65, 20.23, ["shared population"]),
        ("03_age_reached.csv", {}, 65, 20.17, ["ages converted"]),
        ("04_territory.csv", {}, 65, 20.23, ["change of coverage"]),
        ("05_two_row_heading.csv", {}, 80, 9.49, []),
        ("08_year_without_exposure.csv", {}, 65, 20.23, ["missing years"]),
        ("09_strict.xlsx", {}, 65, 20.23, []),
        ("10_no_year.csv", {"year": 2019}, 65, 20.23, []),
        ("11_prefixed_years.csv", {}, 65, 20.23, []),
    ],
)
def test_invented_files_give_the_values_of_their_twins(name, options, age, right, kinds, outside):
    data, found = read(outside(f"cases/tables/{name}"), **options)
    assert mb.life_expectancy(data, age)[2019] == pytest.approx(right, abs=0.015)
    assert found == kinds


@pytest.mark.parametrize(
    ("frame", "text", "options"),
    [
        (LAST.assign(**{"": "weiblich"}), {}, {}),
        (LAST.assign(**{"": "F"}), {}, {}),
        (LAST.assign(Group=["Mujeres", *[""] * 99]), {}, {}),
        (LAST.assign(Series="Denmark, women, all causes"), {}, {}),
        (LAST.assign(Group="Both sexes"), {}, {}),
        (LAST.assign(Sex="Females"), {}, {"where": {"Sex": "Females"}}),
        (LAST.rename(columns={"age": "Age (women)"}), {}, {}),
        (LAST.rename(columns={"deaths": "Female claims"}), {}, {"columns": {"deaths": "Female claims"}}),
        (LAST.melt(["year", "age"]).replace({"deaths": "Female deaths"}), {}, {}),
        (LAST, {"below": "\nNote: women only.\n"}, {}),
        (LAST, {"above": "Mortality, both sexes\n"}, {}),
    ],
)
def test_text_that_names_another_sex_stops_the_read(frame, text, options, save):
    with pytest.raises(mb.DataError, match=r"no male data|not seem to hold male data"):
        mb.read(save(frame, **text), sex="male", **options)


def test_a_column_of_sexes_needs_no_heading(save):
    both = mb.load_denmark("both")
    frame = pd.concat({"Frauen": both["female"].rates, "Männer": both["male"].rates}).rename_axis(
        [None, None]
    )
    assert mb.read(frame, measure="rates", sex="male").rates.equals(both["male"].rates)


def test_what_is_not_used_is_listed(save):
    frame = LAST.assign(Variant="Projected", Flag=["m", *[""] * 99], **{"": range(100)})
    notes = " ".join(mb.read(save(frame, "Table 3\n", "\nSource: invented\n"), sex="female").notes)
    for part in ("'Table 3'", "left out: 104", "'Variant' (always 'Projected')", "'Flag'", "column 7"):
        assert part in notes


@pytest.mark.parametrize(
    ("column", "labels", "heading", "shares"),
    [
        ("Lexis", ("TL", "TU"), "population", (1.01, 0.99)),
        ("Part", ("unteres", "oberes"), "Bevölkerung", (1, np.nan)),
        ("Geburtsjahr", (LAST["year"] - LAST["age"], LAST["year"] - LAST["age"] - 1), "population", (1, 1)),
        ("Quarter", (1, 2), "population", (1, 1)),
        ("Cause of death", ("cancer", "other"), "exposure", (1, 1)),
        ("Triangle", ("lower", "upper"), "exposure", (0.51, 0.49)),
        ("Smoker", ("yes", "no"), "population", (0.3, 0.7)),
        ("Cause of retirement", ("age", "health"), "exposure", (0.9, 0.1)),
    ],
)
def test_rows_that_are_added_up_count_each_life_once(column, labels, heading, shares):
    parts = [
        LAST.assign(deaths=LAST["deaths"] / 2, exposure=LAST["exposure"] * share, **{column: label})
        for label, share in zip(labels, shares, strict=True)
    ]
    data, kinds = read(pd.concat(parts).rename(columns={"exposure": heading}), add_up=column)
    np.testing.assert_allclose(data.rates[2012], DANES.rates[2012])
    assert kinds == ["shared population"] * (sum(shares) != 1)


def test_rows_that_may_share_a_population_draw_a_warning():
    frame = pd.concat([LAST.assign(kind="a"), LAST.assign(kind="b", exposure=LAST["exposure"] * 0.99)])
    assert read(frame.rename(columns={"exposure": "pop"}), add_up="kind")[1] == ["shared population"]


def by_age_basis(first):
    """Deaths and exposure of a stationary population, for lives aged from x + first to x + first + 1."""
    ages = np.arange(50, 101)
    ends = np.append(ages + first, 200)
    time = np.linspace(ends[:-1], ends[1:], 2001)
    alive = 1e5 * np.exp(-np.exp(-10.5 + 0.1 * time) / 0.1)
    cells = {"deaths": alive[0] - alive[-1], "exposure": alive.mean(axis=0) * np.diff(ends)}
    return pd.DataFrame({"year": 2020, "age": [*ages[:-1], "100+"], **cells})


@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize(
    ("heading", "above", "first"),
    [
        ("Âge atteint dans l'année", "", -0.5),
        ("Age (reached during the year)", "", -0.5),
        ("Leeftijd (op 31 december)", "", -0.5),
        ("Ålder vid årets slut", "", -0.5),
        ("Edad cumplida en el año", "", -0.5),
        ("Age", "Deaths by age reached during the year\n", -0.5),
        ("Age nearest birthday", "", -0.5),
        ("Age next birthday", "", -1),
        ("Age on 1 January", "", 0.5),
        ("Attained age", "", 0),
        ("Âge révolu", "", 0),
    ],
)
def test_ages_are_brought_to_the_last_birthday(heading, above, first, counts, save):
    frame = by_age_basis(first).rename(columns={"age": heading})
    if not counts:
        frame = frame.assign(mx=frame.pop("deaths") / frame.pop("exposure"))
    data, kinds = read(save(frame, above))
    np.testing.assert_allclose(data.rates.loc[55:90], mb.read(by_age_basis(0)).rates.loc[55:90], rtol=0.006)
    assert kinds == ["ages converted"] * bool(first)


def test_the_basis_of_the_ages_can_be_stated():
    frame, right = by_age_basis(-0.5), mb.read(by_age_basis(0))
    data, kinds = read(frame, age_basis="december")
    assert (data.rates.loc[70, 2020], kinds) == (pytest.approx(right.rates.loc[70, 2020], rel=0.005), [])
    kept = mb.read(frame.rename(columns={"age": "Age reached"}), age_basis="last birthday")
    assert kept.rates.equals(mb.read(frame).rates)


@pytest.mark.parametrize("heading", ["Age", "Age on 1 January"])
def test_counts_on_a_day_keep_their_own_ages(heading):
    right = by_age_basis(0)
    counts = pd.DataFrame({heading: right["age"], 2020: right["exposure"], 2021: right["exposure"]})
    deaths = by_age_basis(-0.5).drop(columns="exposure").rename(columns={"age": "Age reached"})
    data, _ = read(deaths, exposure=counts, counts_at="january")
    np.testing.assert_allclose(data.rates.loc[55:90], mb.read(right).rates.loc[55:90], rtol=0.01)


def changed(years, deaths=1.0, exposure=1.0, size=1.0, grouped=False):
    factor = LONG["year"].isin(years)
    frame = LONG.assign(exposure=LONG["exposure"] * np.where(factor, exposure, 1) * size)
    frame["deaths"] = np.random.default_rng(1).poisson(LONG["deaths"] * np.where(factor, deaths, 1) * size)
    return frame.groupby(["year", frame.pop("age") // 5 * 5]).sum() if grouped else frame


@pytest.mark.parametrize("options", [{}, {"grouped": True}, {"size": 0.01}])
@pytest.mark.parametrize(("deaths", "exposure"), [(1, 0.8), (1, 1.1), (0.8, 0.8)])
def test_a_change_of_coverage_is_named_with_its_year(deaths, exposure, options):
    with pytest.warns(mb.MortalityWarning, match=r"coverage: in 2003 all cohorts jump by .\d+%\."):
        mb.read(changed(range(2003), deaths, exposure, **options))


def test_deaths_that_are_not_all_counted_draw_a_warning():
    with pytest.warns(mb.MortalityWarning, match="in 2003 the rates step"):
        mb.read(changed(range(2003), deaths=0.75))
    assert read(changed([2012], deaths=0.5))[1] == ["incomplete year"]
    assert read(changed([2012], exposure=0.5))[1] == ["change of coverage"]


@pytest.mark.parametrize(
    "frame",
    [
        changed(range(2000, 2006), deaths=1.6),
        changed(range(2009, 2013), deaths=1.3),
        changed([2011], deaths=2),
        changed([1993, 2012], deaths=0.5, exposure=0.5),
        LONG.assign(**{name: LONG[name] * 1.2 ** (LONG["year"] - 2012) for name in ("deaths", "exposure")}),
        *(changed([], size=size) for size in (0.1, 0.01, 0.001, 0.0002)),
    ],
    ids=["war", "pandemic", "famine", "part years", "growth", "city", "town", "scheme", "village"],
)
def test_shocks_growth_and_chance_draw_no_warning(frame):
    assert read(frame)[1] == []


@pytest.mark.parametrize(
    "heading",
    [
        "Year,Age,Number of deaths,Exposed to risk\n,,Dx,Ex",
        "Year,Age,Deaths,Exposure\n,(years),(number),(person-years)",
        ",,Deaths,Exposure\nYear,Age,Dx,Ex",
        "Calendar,Age last,Number of,Central\nyear,birthday,deaths,exposure",
        "Jahr,Alter,Gestorbene,Risikozeit\nYear,Age,Deaths,Exposure",
        "Year,,Deaths (Dx),Exposure (Ex)\n,Age,,",
        "Year,Age,Women,\n,,Deaths,Exposure",
    ],
)
def test_two_rows_of_headings(heading, save):
    assert mb.read(save(LAST, f"{heading}\n", header=False)).rates[2012].equals(DANES.rates[2012])


def test_units_and_titles_in_a_second_row_still_count(save):
    frame = LAST.assign(exposure=LAST["exposure"] / 1000)
    path = save(frame, "Year,Age,Deaths,Exposure\nWomen,,number,in thousands\n", header=False)
    np.testing.assert_allclose(mb.read(path).rates[2012], DANES.rates[2012])
    assert mb.read(path).population.sex == "female"
    path = save((1000 * DANES.rates).reset_index(), "Death rates per 1000,females\n")
    np.testing.assert_allclose(mb.read(path).rates, DANES.rates)


def test_a_word_above_a_heading_is_part_of_it(save):
    frame = LAST.assign(expected=LAST["deaths"] * 2)[["year", "age", "expected", "deaths", "exposure"]]
    path = save(frame, "Year,Age,Expected,Actual,Central\n,,deaths,deaths,exposure\n", header=False)
    assert mb.read(path).deaths[2012].equals(DANES.deaths[2012])


@pytest.mark.parametrize("form", ["{0[0]}{1}", "{0}_{1}", "{0[0]}x.{1}", "{1} {0}", "{0} ({1})"])
def test_headings_that_hold_a_quantity_and_a_year(form):
    wide = LONG.pivot(index="age", columns="year")
    assert mb.read(wide.set_axis([form.format(*name) for name in wide], axis=1)).rates.equals(DANES.rates)


@pytest.mark.parametrize("levels", [[0, 1], [1, 0]])
def test_sexes_and_years_in_two_rows_of_headings(levels, tmp_path):
    both = mb.load_denmark("both")
    wide = pd.concat({sex: data.rates for sex, data in both.items()}, axis=1).reorder_levels(levels, axis=1)
    wide.rename_axis(index=None, columns=[None, None]).to_csv(tmp_path / "mx.csv")
    assert mb.read(tmp_path / "mx.csv", sex="male").rates.equals(both["male"].rates)


def test_a_table_for_one_year(save):
    frame = LAST.drop(columns="year")
    assert mb.read(save(frame, "Denmark 2011-2013\n"), year=2012).rates.equals(DANES.rates[[2012]])
    assert mb.read(LONG, year=2000).rates.equals(DANES.rates[[2000]])
    with pytest.raises(mb.DataError, match="year=2020"):
        mb.read(frame)
    with pytest.raises(mb.DataError, match="not seem to hold the year 2011"):
        mb.read(save(frame, "Denmark 2012\n"), year=2011)


def test_a_workbook_in_strict_open_xml(tmp_path):
    LAST.to_excel(usual := io.BytesIO(), index=False)
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict:
        for name in source.namelist():
            part = source.read(name)
            for kind in (b"spreadsheetml", b"officeDocument"):
                part = part.replace(
                    b"schemas.openxmlformats.org/%b/2006" % kind, b"purl.oclc.org/ooxml/" + kind
                )
            strict.writestr(name, part)
    assert mb.read(tmp_path / "strict.xlsx").deaths.equals(DANES.deaths[[2012]])


def eurostat(geo, tops):
    """Deaths and counts whose open group starts at the given age in each year."""
    for keys, numbers in (("unit,sex,age,geo", DANES.deaths), ("unit,age,sex,geo", DANES.exposure)):
        columns = {}
        for (year, top), own in zip(tops.items(), numbers.round().T.to_numpy(), strict=False):
            columns[year] = {f"Y{age}": own[age] for age in range(top)} | {"Y_OPEN": own[top:].sum()}
        labels = {"unit": "NR", "sex": "F", "geo": geo}
        table = pd.DataFrame(columns)
        table.index = [",".join(labels.get(key, age) for key in keys.split(",")) for age in table.index]
        yield table.rename_axis(f"{keys}\\TIME_PERIOD")


def test_one_old_year_of_eurostat_does_not_pool_the_others():
    deaths, counts = eurostat("NL", {1988: 85, 1989: 99, 1990: 99, 1991: 99})
    data, _ = read(deaths, exposure=counts)
    assert data.population.age_range == "0–99+"
    assert data.rates.notna().sum().tolist() == [85, 100, 100]


@pytest.mark.parametrize(
    ("geo", "first", "note"),
    [
        ("DE", 1988, "DE_TOT"),
        ("DE", 1991, ""),
        ("DE_TOT", 1988, ""),
        ("FR", 2000, "1998"),
        ("FX", 2000, "2012"),
    ],
)
def test_eurostat_says_which_territory_a_code_covers(geo, first, note):
    deaths, counts = eurostat(geo, dict.fromkeys(range(first, first + 4), 99))
    data, kinds = read(deaths, exposure=counts)
    assert [note in text for text in data.notes if text.startswith("Eurostat's")] == [True] * bool(note)
    assert ("change of coverage" in kinds) == (note == "DE_TOT")


@pytest.mark.parametrize(
    ("name", "options", "year"),
    [
        ("12_life_table_with_T(x).csv", {"year": 2020}, 2020),
        ("13_every_fifth_year.csv", {"measure": "rates"}, 2019),
    ],
)
def test_invented_life_tables_give_their_life_expectancy(name, options, year, outside):
    data, found = read(outside(f"cases/tables/{name}"), **options)
    assert mb.life_expectancy(data)[year] == pytest.approx(79.38, abs=0.03)
    assert found == []


def test_the_invented_table_with_late_deaths_is_warned_of(outside):
    with pytest.warns(mb.MortalityWarning, match="fewer deaths in 2023.*15–39.*up to 2022"):
        mb.read(outside("cases/tables/14_last_year_incomplete.csv"))


@pytest.mark.parametrize("name", ["T(x)", "T[x]", "T (x)", "Tx", "T"])
def test_the_years_still_to_live_are_not_the_year(name, save):
    rates = DANES.rates[2012]
    alive = 1e5 * np.exp(-rates.cumsum().shift(fill_value=0))
    table = pd.DataFrame({"m(x)": rates, "l(x)": alive, name: alive[::-1].cumsum()}).reset_index()
    np.testing.assert_allclose(read(save(table), year=2012)[0].rates[2012], rates)
    with pytest.raises(mb.DataError, match="year=2020"):
        read(save(table))


@pytest.mark.parametrize("sexes", [["Both sexes"], ["Total"], ["Female"], ["Both sexes", "Male", "Female"]])
def test_years_that_skip_and_run_backwards_above_a_row_of_sexes(sexes, tmp_path):
    years = [2012, 2007, 2002, 1997]
    columns = [(year, sex) for year in years for sex in sexes]
    rows = [
        ["", "", *(year for year, _ in columns)],
        ["Indicator", "Age Group", *(sex for _, sex in columns)],
    ]
    for measure, factor in {"nMx": 1, "lx": 1000}.items():
        for age, rates in DANES.rates.iterrows():
            rows.append(
                [measure, age, *(factor * rates[year] * (1 + (sex == "Male")) for year, sex in columns)]
            )
    pd.DataFrame(rows).to_csv(path := tmp_path / "table.csv", header=False, index=False)
    data, found = read(path, sex="female" if "Female" in sexes else None)
    np.testing.assert_allclose(data.rates[years], DANES.rates[years])
    assert found == []
    if sexes == ["Both sexes"]:
        with pytest.raises(mb.DataError, match="no male data"):
            read(path, sex="male")


@pytest.mark.parametrize(
    ("ages", "years"), [((15, 39), [2012]), ((40, 59), [2011, 2012]), ((80, 99), [2012])]
)
@pytest.mark.parametrize("has_counts", [True, False])
def test_late_deaths_at_some_ages_are_warned_of(ages, years, has_counts):
    def warnings_of(table):
        rates = table.assign(rate=table["deaths"] / table["exposure"]).drop(columns=["deaths", "exposure"])
        with gathered() as found:
            mb.read(table if has_counts else rates)
        return [one.text for one in found if one.kind == "incomplete year"]

    is_late = LONG["age"].between(*ages) & LONG["year"].isin(years)
    (text,) = warnings_of(LONG.assign(deaths=LONG["deaths"].mask(is_late, LONG["deaths"] * 0.35)))
    assert all(str(year) in text for year in years)
    assert warnings_of(LONG) == []
