"""Which column of a member file is the status, and which only holds the words of one."""

import pandas as pd
import pytest

import mortbook as mb
from mortbook.errors import gathered
from mortbook.pensions.members.reader import read_members

pytestmark = pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")


def members(heading, labels):
    return pd.DataFrame({"sex": "M", "birth": "1950-01-01", "amount": 100, heading: labels})


def understood(heading, labels, **options):
    """The lives in force, whether the column is used, and whether the user is asked about it."""
    records = read_members(members(heading, labels), "2024-12-31", options)
    is_used = any(f"{heading!r} as status" in note for note in records.notes)
    is_questioned = any("may hold statuses" in one.text for one in records.columns.for_valuation)
    return len(records.in_force()), is_used, is_questioned


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("protection_basis", ["first_death"] * 3 + ["last_survivor"]),
        ("x7", ["first_death"] * 3 + ["last_survivor"]),
        ("Form of payment", ["Joint and survivor"] * 4),
        ("Annuity type", ["Cash refund"] * 3 + ["Life only"]),
        ("Type", ["Death benefit"] * 3 + ["50% survivor"]),
        ("Cover", ["Death"] * 4),
        ("Beneficiary", ["Spouse"] * 4),
        ("Wife's status", ["Dead", "Dead", "Dead", "Alive"]),
        ("Father", ["Deceased", "Alive"] * 2),
        ("Conjoint", ["décédé", ""] * 2),
        ("Employer status", ["Ceased", "Active"] * 2),
        ("Reason for entry", ["Death of member", "Retired"] * 2),
        ("Lump sum", ["Commuted", ""] * 2),
        ("Smoker", ["no"] * 4),
        ("Remarks", ["death of wife", "moved", "new bank", "spouse deceased"]),
    ],
)
def test_words_of_a_status_in_another_column_remove_nobody(heading, labels):
    assert understood(heading, labels) == (4, False, False)


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("x7", ["Ill-health pensioner", "Widow's pension", "Deceased pensioner", "Transferred out"]),
        ("x7", ["Alive", "Alive", "Dead", "Died in service"]),
        ("Benefit type", ["Retiree", "Surviving spouse", "3 - Deceased", "Commuted"]),
        ("Category", ["Pensioner", "Orphan", "Dead", "Dead"]),
        (
            "Current status",
            ["Pensioner", "Widow of a former member", "Died last winter", "Lapsed by default"],
        ),
    ],
)
def test_a_column_of_statuses_is_found_by_its_values_or_its_heading(heading, labels):
    assert understood(heading, labels) == (2, True, False)


def test_the_users_own_statuses_count():
    labels = ["Pensioner", "Orphan", "Dead", "Dead"]
    assert understood("x7", labels, status={"Orphan": "dependant"}) == (2, True, False)


@pytest.mark.parametrize(
    ("heading", "labels"),
    [("Remarks", ["deceased", "moved", "new bank", ""]), ("Current status", ["P", "P", "D", "X"])],
)
def test_a_column_with_some_statuses_is_asked_about(heading, labels):
    assert understood(heading, labels) == (4, False, True)
    assert understood(heading, labels, ignore=[heading]) == (4, False, False)


def test_a_column_that_is_mostly_statuses_is_refused_until_the_user_chooses():
    labels = ["Death"] * 1500 + ["Disability"]  # beyond the rows that are sampled
    with pytest.raises(mb.DataError, match=r"columns=\{'status': 'x7'\}.*ignore=\['x7'\]"):
        understood("x7", labels)
    assert understood("x7", labels, ignore="x7") == (1501, False, False)
    assert understood("x7", labels, columns={"status": "x7"}) == (1, True, False)


@pytest.mark.parametrize(
    ("name", "reversion", "right"),
    [
        ("21_words_of_death.csv", 0, 465_084),
        ("22_joint_and_survivor.csv", 0.5, 526_848),
        ("23_semicolon_in_remarks.csv", 0, 465_084),
    ],
)
def test_invented_files_give_the_values_of_their_twins(name, reversion, right, outside):
    basis = {"table": outside("cases/bases/00_clean.csv"), "interest": 0.03, "reversion": reversion}
    with gathered() as found:
        valuation = mb.value(outside(f"cases/bases/{name}"), date="2024-12-31", **basis)
    assert valuation.best_estimate == pytest.approx(right, abs=1)
    assert not [one for one in found if "statuses" in one.text]


@pytest.mark.parametrize(("died", "lives"), [("2024-12-31", 1), ("2025-01-01", 2)])
def test_a_death_on_the_day_after_the_valuation_is_not_yet_known(died, lives):
    assert understood("Date of death", [died, ""])[0] == lives
