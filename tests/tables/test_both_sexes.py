"""Both sexes from one call, and several populations on one grid."""

import pytest

import mortbook as mb
from mortbook.readers.source import load
from mortbook.tables.together import on_common_grid


def test_both_sexes_are_what_each_gives_alone(tmp_path):
    path = tmp_path / "table.csv"
    rows = "2000,60,F,10,1000\n2000,60,M,20,900\n"
    path.write_text(f"year,age,sex,deaths,exposure\n{rows}")
    both = load(str(path), "both")
    assert {sex: data.deaths.iloc[0, 0] for sex, data in both.items()} == {"female": 10, "male": 20}
    assert load("denmark", "both")["female"].deaths.equals(mb.load_denmark("female").deaths)

    path.write_text("year,age,sex,deaths,exposure\n2000,60,F,10,1000\n")
    with pytest.raises(mb.DataError, match="holds only female"):
        mb.read(path, sex="both")
    path.write_text("year,age,deaths,exposure\n2000,60,10,1000\n")
    with pytest.raises(mb.DataError, match="does not tell the sexes apart"):
        mb.read(path, sex="both")


def test_populations_are_cut_to_what_they_share():
    men = mb.load_denmark()
    group = {"a": men.select(years=(1980, None)), "b": men.pool(90).select(ages=(50, None))}
    with pytest.warns(mb.MortalityWarning, match="50–89 in 1980–2012"):
        common = on_common_grid(group)
    assert common["a"].rates.equals(common["b"].rates)
    assert "50–89" in common["a"].notes[-1]
    assert on_common_grid({"a": men, "b": men})["a"] is men
    with pytest.raises(mb.DataError, match="no year in common"):
        on_common_grid({"a": men.select(years=(None, 1980)), "b": men.select(years=(1990, None))})
    with pytest.raises(mb.DataError, match="no run of ages"):
        on_common_grid({"a": men.select(ages=(0, 40)), "b": men.select(ages=(50, 90))})
