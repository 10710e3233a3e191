import pytest

import mortbook as mb
from mortbook.publish import Run
from mortbook.publish.chapters import CHAPTERS
from mortbook.publish.parameters import check_names, declared_in, has_rule, understood
from mortbook.publish.sources import cells_of


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_every_parameter_is_checked_and_its_default_passes(chapter):
    defaults = declared_in(cells_of(chapter))
    assert all(map(has_rule, defaults))
    assert understood(defaults) == defaults


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("last_year", "2015", 2015),
        ("last_year", 2015.0, 2015),
        ("last_year", "None", None),
        ("interest", "0.03", 0.03),
        ("interest", "{1: 0.01, 30: 0.03}", {1: 0.01, 30: 0.03}),
        ("sex", "Female", "female"),
        ("read_options", '{"per": 1000}', {"per": 1000}),
        ("read_options", "{per: 1000, check: false}", {"per": 1000, "check": False}),
        ("read_options", None, {}),
        ("populations", "[SWE, NO]", ["SWE", "NO"]),
        ("populations", "SWE", ["SWE"]),
        ("source", "['SWE', 'NOR']", ["SWE", "NOR"]),
        ("leave_out", 2020, [2020]),
        ("shocks", "[2020, 2021]", [2020, 2021]),
        ("shocks", "none", None),
        ("closure", "0", 0),
    ],
)
def test_a_value_is_read_as_it_was_meant(name, given, meant):
    found = understood({name: given})[name]
    assert (found, type(found)) == (meant, type(meant))


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("last_year", "last"),
        ("last_year", 15),
        ("max_age", 80.5),
        ("seed", True),
        ("size", "large"),
        ("interest", 3),
        ("interest", "3%"),
        ("read_options", "per=1000"),
        ("source", None),
        ("source", []),
        ("members", "nobody.csv"),
        ("pension_age", "old"),
        ("leave_out", "2020-2022"),
        ("closure", -1),
    ],
)
def test_any_other_is_refused_by_name(name, given):
    with pytest.raises(mb.DataError, match=name):
        understood({name: given})


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        ("frist_year", "first_year"),
        ("Sex", "sex"),
        ("sxe", "sex"),
        ("maxage", "max_age"),
        ("sources", "source"),
    ],
)
def test_a_near_miss_gets_the_name_that_was_meant(slip, meant):
    known = declared_in(cells_of("03_key_age"))
    check_names(["author", "run_id", "country", "notes"], known)
    with pytest.raises(mb.DataError, match=f"Did you mean {meant}"):
        check_names([slip], known)


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("chapter", "parameters", "message"),
    [
        ("02_mortality_indicators", {"source": ["NLD", "NOR"]}, "mortbook rerun 02_mortality_indicators"),
        ("03_key_age", {"first_year": 2000, "last_year": 1990}, "first_year must be below last_year"),
        ("04_drift_backtest", {"first_year": 2009}, "at least 8 years.*first_year"),
        ("08_pension_scheme", {"max_age": 60}, "Raise max_age"),
        ("08_pension_scheme", {"member_options": {"perod": (1, 2)}}, "member_options"),
    ],
)
def test_what_a_chapter_cannot_follow_is_refused_at_once(chapter, parameters, message):
    with pytest.raises(mb.DataError, match=message):
        Run(chapter, parameters=parameters)
