"""Testing the papers' claims, on one country and on all those of chapter 9."""

from collections.abc import Iterator
from functools import partial

import mortbook as mb
from benchmarks.measure import Row, duration, seconds
from mortbook.papers import on_common_design
from mortbook.papers.elsewhere import COUNTRIES
from mortbook.readers.hmd import has_hmd

TITLE = "The papers' claims"
HEADER = "| All twenty, for both sexes, at the quick size | Time |\n|---|--:|"


def rows() -> Iterator[Row]:
    if not all(has_hmd(None, code) for code in COUNTRIES):
        yield "Denmark, 1974–2012, on one core", _timed(mb.load_denmark("both"), n_jobs=1)
        return
    countries = {
        code: {sex: on_common_design(data) for sex, data in mb.read_hmd(None, code, "both").items()}
        for code in COUNTRIES
    }
    for code in ("SWE", "ISL"):
        yield f"{COUNTRIES[code]}, 1950–2019, on one core", _timed(countries[code], n_jobs=1)
    yield f"The {len(countries)} countries of chapter 9, on two cores", _timed(countries, n_jobs=2)


def _timed(data: dict, n_jobs: int) -> str:
    return duration(seconds(partial(mb.claims, data, n_jobs=n_jobs, progress=False)))
