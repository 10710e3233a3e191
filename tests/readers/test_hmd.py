import numpy as np
import pytest

from mortbook import DataError, MortalityWarning
from mortbook.data import read, read_hmd
from mortbook.readers.hmd import has_hmd, hmd_folder

ITEMS = ("Deaths", "Exposures")


@pytest.mark.parametrize(
    "layout",
    ["DNK.{0}_1x1.txt", "DNK/{0}_1x1.txt", "DNK/STATS/{0}_1x1.txt", "{0}_1x1/DNK.{0}_1x1.txt"],
)
def test_every_folder_layout_gives_the_same_table(tmp_path, hmd_text, danes, layout):
    for item in ITEMS:
        path = tmp_path / layout.format(item)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(hmd_text(item))
    assert has_hmd(tmp_path, "DNK")
    assert not has_hmd(tmp_path, "ESP")
    data = read_hmd(tmp_path, "DNK", "female")
    assert np.array_equal(data.exposure.T.stack(), danes.query("sex == 'female'")["exposure"])
    assert data.population.open_ended
    assert data.source == "Human Mortality Database, release of 20 Feb 2025"


def test_a_bulk_file_gives_only_the_country_asked_for(tmp_path, hmd_text, danes):
    for item in ITEMS:
        rows = [
            code + line
            for code, scale in (("DNK", 1), ("DNK_X", 2))
            for line in hmd_text(item, scale=scale).splitlines()[3:]
        ]
        (tmp_path / f"{item}_1x1.txt").write_text(
            "\n".join(["PopName Year Age Female Male Total", *rows, ""])
        )
    assert read_hmd(tmp_path, "DNK_X", "total").deaths.sum().sum() == 2 * danes["deaths"].sum()
    assert not has_hmd(tmp_path, "DN")
    with pytest.raises(DataError, match="population='DNK'"):
        read(tmp_path / "Deaths_1x1.txt", exposure=tmp_path / "Exposures_1x1.txt", sex="male")


def test_a_file_that_names_no_code_does_not_pass_for_any_country(tmp_path, hmd_text):
    for item in ITEMS:
        (tmp_path / f"{item}_1x1.txt").write_text(hmd_text(item))
    with pytest.raises(DataError, match="mortbook fetch ESP"):
        read_hmd(tmp_path, "ESP", "male")
    assert not has_hmd(tmp_path, "../x.csv")


@pytest.mark.parametrize(
    ("title", "name"),
    [("Italy ", "Italy"), ("France, Total Population", "France"), ("The United States", "United States")],
)
def test_a_deaths_file_finds_its_exposures_and_names_its_country(tmp_path, hmd_text, title, name):
    for item, date in zip(ITEMS, ("02 May 2021", "03 May 2022"), strict=True):
        (tmp_path / f"{item}.txt").write_text(hmd_text(item, title, date))
    data = read(tmp_path / "Deaths.txt", sex="male")
    assert data.population.name == name
    assert "02 May 2021 (deaths) and 03 May 2022 (exposures)" in data.source
    assert "Exposures.txt" in data.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("Denmark", "Norway"), "is for Norway"),
        (lambda text: text.replace("(period", "(cohort"), "year of birth"),
        (lambda text: text.replace("Exposure to risk", "Death rates"), "not seem to hold exposures"),
        (lambda text: text[:-3], "cut short"),
        (lambda text: text[:-20], "cut short"),
        (lambda text: "<!DOCTYPE html><html>Log in</html>", "web page"),
    ],
)
def test_a_wrong_file_of_exposures_is_refused(tmp_path, hmd_text, change, message):
    (tmp_path / "DNK.Deaths_1x1.txt").write_text(hmd_text("Deaths"))
    (tmp_path / "DNK.Exposures_1x1.txt").write_text(change(hmd_text("Exposures")))
    with pytest.raises(DataError, match=message):
        read_hmd(tmp_path, "DNK", "male")


def test_the_folder_given_beats_the_environment_which_beats_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("MORTBOOK_HMD", str(tmp_path / "set"))
    assert (hmd_folder(tmp_path), hmd_folder()) == (tmp_path, tmp_path / "set")
    monkeypatch.delenv("MORTBOOK_HMD")
    assert hmd_folder() == tmp_path / "mortbook" / "hmd"


def test_belgium_keeps_its_war_years_as_missing(outside):
    rates = read_hmd(outside("data/hmd"), "BEL", "male").rates
    assert list(rates.columns[rates.isna().all()]) == [1914, 1915, 1916, 1917, 1918]


def test_files_of_different_releases_are_cut_to_their_common_years(outside):
    with pytest.warns(MortalityWarning, match="1908–2016 are used"):
        assert read_hmd(outside("data/hmd-2018"), "ESP", "male").years[-1] == 2016


def test_our_rates_are_those_that_hmd_publishes(outside):
    ours = read_hmd(outside("data/hmd"), "ESP", "male").rates.loc[:95]
    theirs = read(outside("data/hmd-tables/ESP.Mx_1x1.txt"), sex="male").rates.loc[:95]
    np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-6)
