"""What a reviewer needs to repeat a valuation: the whole basis, and what went in."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mortbook.errors import listing, option
from mortbook.pensions.members import Records
from mortbook.pensions.members.classification import SPOUSE_GAP
from mortbook.pensions.valuation.experience import Study
from mortbook.pensions.valuation.mortality import Mortality, OnExperience
from mortbook.tables.exposure import calendar_day
from mortbook.version import __version__


def about(
    records: Records, rows: pd.DataFrame, mortality: Mortality, study: Study | None, given: Mapping[str, Any]
) -> pd.Series:
    """The whole basis, in words by item. ``given`` has the members, then each argument that is not its default."""
    basis, has_actives = mortality.basis, (rows["class"] == "active").any()

    def term(text: str, *roles: str) -> str:
        return f"from the file; in its gaps, {text}" if records.columns.names.keys() & roles else text

    found = {
        "scheme": records.name,
        "valuation date": str(calendar_day(mortality.date)),
        "reading": " ".join(records.notes),
    }
    if study:
        found["study"] = f"{calendar_day(records.start, 0)} to {calendar_day(records.end)}"
        found["years left out of the ratio"] = listing(study.left_out) or "none"
    if isinstance(mortality, OnExperience):
        found["mortality"] = f"a ratio to the reference, fitted by {mortality.study.by}"
    else:
        ratios = ", ".join(f"{100 * basis.ratio_of(sex):g}% ({sex})" for sex in mortality.sexes)
        found["mortality"] = f"a stated ratio on q of {ratios}"
        if study:
            found["actual over expected"] = f"by {study.by}, " + ", ".join(
                f"{row.ratio:.2f} ({row.Index}; {row.lower:.2f} to {row.upper:.2f}, against the stated {row.stated:g})"
                for row in with_stated(study, mortality).loc[study.by].itertuples()
            )
    curve = basis.curve
    found |= mortality.about() | {
        "old ages": " ".join(
            dict.fromkeys([*(one.words for one in mortality.central.values()), "Nobody lives past 120."])
        ),
        "ages": "exact, between the values at whole ages",
        "interest": "spot rates by maturity, linear between and level beyond: "
        + ", ".join(f"{term:g}: {rate:.3%}" for term, rate in curve.items())
        if isinstance(curve, pd.Series)
        else f"{curve:.3%}",
        **basis.about_curve,
        "payments": term(f"{basis.frequency} a year", "frequency") + f", in {basis.timing}",
        "increases": term(f"{basis.escalation:.2%}", "escalation") + " a year, in payment only",
        "pension age": term(str(basis.pension_age or "none"), "pension_age")
        + ("; active members count as deferred, with the pension accrued so far" if has_actives else ""),
        "spouse's pension": term(
            f"{basis.reversion:.0%}" if basis.reversion else "none", "spouse_amount", "reversion"
        )
        + "; dependants leave none",
        "spouse's age": term(f"husbands are {SPOUSE_GAP} years older", "spouse_birth", "spouse_age"),
        "simulations": f"{basis.paths if basis.table is None else 0:,} paths, seed {basis.seed}",
    }
    if basis.table is not None:
        found["not given"] = (
            "a stated table has no paths, so there is no one-year or run-off value at risk for the trend or the ratio. "
            f"Those need {option('reference')}."
        )
    elif not basis.paths:
        found["not given"] = (
            f"with {option('paths', 0)}, there is no value at risk for the trend or the ratio."
        )
    elif basis.ratio is not None:
        found["not given"] = "the ratio is stated, so the values at risk leave out any error in it."
    found |= {
        f"SHA-256 of {name}": digest
        for name, one in given.items()
        if name != "hmd" and (digest := _digest(one, name))
    }
    arguments = ", ".join(f"{name}={_written(one)}" for name, one in given.items())
    found |= {"version": f"mortbook {__version__}", "command": f"mortbook.value({arguments})"}
    return pd.Series(found, name="value").rename_axis("item")


def with_stated(study: Study, mortality: Mortality) -> pd.DataFrame:
    if isinstance(mortality, OnExperience):
        return study.overall
    return study.overall.assign(stated=[mortality.basis.ratio_of(sex) for _, sex in study.overall.index])


def _digest(source: Any, name: str) -> str:
    """The SHA-256 of a file's bytes or of a DataFrame's cells. Empty for any other argument."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return hashlib.sha256(pd.util.hash_pandas_object(source).to_numpy().tobytes()).hexdigest()
    is_input = name in ("members", "reference", "table", "improvement", "interest") and isinstance(
        source, str | Path
    )
    if not is_input or not (path := Path(source).expanduser()).is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _written(argument: Any) -> str:
    """An argument as it would be typed. A table shows only its type, since its cells may be members."""
    if isinstance(argument, Mapping):
        return "{" + ", ".join(f"{key!r}: {_written(one)}" for key, one in argument.items()) + "}"
    if hasattr(argument, "values") or hasattr(argument, "q_by_year"):
        return f"<{type(argument).__name__}>"
    return repr(str(argument) if isinstance(argument, Path) else argument)
