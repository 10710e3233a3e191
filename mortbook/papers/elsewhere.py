"""The one design on which countries are compared, and the years that the papers never saw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mortbook.errors import DataError, check_choice
from mortbook.papers import paper2_indicators as paper2
from mortbook.papers import paper4_drift as paper4
from mortbook.papers.table import Claims
from mortbook.papers.verdicts import by_population, claims
from mortbook.tables.mortality import MortalityData

AGES, YEARS = (0, 99), (1950, 2019)
COUNTRIES = {
    "AUS": "Australia",
    "AUT": "Austria",
    "BEL": "Belgium",
    "CAN": "Canada",
    "CHE": "Switzerland",
    "DEUTW": "West Germany",
    "DNK": "Denmark",
    "ESP": "Spain",
    "EST": "Estonia",
    "FIN": "Finland",
    "FRATNP": "France",
    "GBR_NP": "UK",
    "HUN": "Hungary",
    "IRL": "Ireland",
    "ISL": "Iceland",
    "ITA": "Italy",
    "JPN": "Japan",
    "LUX": "Luxembourg",
    "NLD": "Netherlands",
    "NOR": "Norway",
    "POL": "Poland",
    "SWE": "Sweden",
    "USA": "USA",
}
"""Those of chapter 9, by their HMD codes."""

# The first year to keep, so that every change and every outcome comes after the paper's data ended.
SINCE_THE_PAPER = {
    "mortality-improves": paper2.LAST_YEAR,
    "lifetimes-grow-more-equal": paper2.LAST_YEAR,
    "women-live-longer": paper2.LAST_YEAR + 1,
    "bootstrap-interval-holds": paper2.LAST_YEAR - paper2.BASE + 1,
    "men-harder-to-forecast": paper4.LAST_YEAR - paper4.SHORT_BASE + 1,
    "short-base-helps-men": paper4.LAST_YEAR - paper4.LONG_BASE + 1,
}


def on_common_design(
    data: MortalityData, ages: tuple[int, int] = AGES, years: tuple[int, int] = YEARS
) -> MortalityData:
    """Ages 0–99 in 1950–2019, or as much of that as there is.

    >>> import mortbook as mb
    >>> from mortbook.papers import on_common_design
    >>> on_common_design(mb.load_denmark("male"), years=(2000, 2019)).rates.shape
    (100, 13)
    """
    spans = []
    for name, labels, (first, last) in (("ages", data.ages, ages), ("years", data.years, years)):
        kept = labels[(first <= labels) & (labels <= last)]
        if not len(kept):
            raise DataError(
                f"{data.population.label} has {name} {labels[0]}–{labels[-1]}, and none of {first}–{last}."
            )
        spans.append((int(kept[0]), int(kept[-1])))
    return data.select(*spans)


def since_the_papers(
    data: MortalityData | Mapping[Any, Any], names: list[str] | None = None, **options: Any
) -> Claims:
    """The claims of papers 2 and 4 about real years, judged only on the years after the paper's data ended.

    ``names`` chooses among the claims. The data and the options are those of ``mb.claims``.

    >>> import mortbook as mb
    >>> from mortbook.papers import since_the_papers
    >>> table = since_the_papers(mb.load_denmark("both"), ["women-live-longer"])
    >>> table[["first_year", "verdict"]].values.tolist()
    [[2009, 'unclear']]
    """
    tables = []
    for name in SINCE_THE_PAPER if names is None else names:
        check_choice("A claim since the paper", name, SINCE_THE_PAPER)
        recent = {
            label: _from_year(sexes[None], SINCE_THE_PAPER[name])
            if None in sexes
            else {sex: _from_year(table, SINCE_THE_PAPER[name]) for sex, table in sexes.items()}
            for label, sexes in by_population(data).items()
        }
        tables.append(claims(recent, claim=name, **options))
    return Claims(pd.concat(tables, ignore_index=True))


def _from_year(data: MortalityData, first: int) -> MortalityData:
    """Data that end sooner become one empty year, so that their claims are not testable."""
    recent = data.select(years=(int(np.clip(first, data.years[0], data.years[-1])), None))
    return recent if first <= data.years[-1] else recent.exclude(recent.years.tolist())
