"""Atance, Balbás and Navarro (2019), "Constructing dynamic life tables with a single factor model".

The model is in ``models/key_age``, and its rivals in ``models/named.py``.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, listing
from mortbook.evaluation import Forecaster, backtest
from mortbook.jobs.prepare import has_many_empty_cells
from mortbook.models.catalogue import model
from mortbook.models.core.base import Model
from mortbook.models.key_age import KeyAge, KeyAgeFit
from mortbook.models.key_age.heteroscedasticity import heteroscedasticity_tests
from mortbook.papers.claim import (
    Trial,
    claim,
    first_sound_age,
    forecasts,
    require_years,
    shared,
)
from mortbook.papers.intervals import Estimate, least_log_ratio, log_ratio, of_forecasts, proportion
from mortbook.papers.losses import at_ages, by_year, squared_errors
from mortbook.tables.mortality import MortalityData

RIVALS = ("LC", "LC2", "APC", "M5", "M6", "M7", "M8", "RH", "Plat")
AUTOMATIC = {"index": "auto", "cohort": "auto"}
BASE, HORIZON = 32, 8
MARGIN = 1.1  # a rival outperforms the model if the model's squared error is over 10% larger
MOST_REJECTED = 0.05  # the share of ages, beyond chance, up to which the variance counts as constant


def since_peak(peak: int, origin: int, clipped: int = 0) -> dict[str, int]:
    """The options of a forecast whose time series see only the years from ``peak`` on.

    ``clipped`` is the number of youngest cohorts that the fit left out.

    >>> from mortbook.papers import since_peak
    >>> since_peak(1990, origin=2006)
    {'lookback': 17, 'cohort_lookback': 17}
    """
    years = origin - peak + 1
    return {"lookback": years, "cohort_lookback": years - clipped}


def four_schemes(
    models: Mapping[str, Model],
    data: Mapping[str, MortalityData],
    origins: Iterable[int],
    peak: int | None,
    options: Mapping[str, Any] | None = None,
    *,
    histories: Sequence[str] = ("i", "iii"),
    clipped: int = 0,
    observed: MortalityData | None = None,
) -> pd.DataFrame:
    """The contest of section 4.4: the rows of a backtest, with a column ``scheme``.

    Schemes i and ii forecast from all the history, and iii and iv from the years since the key rate's
    ``peak``. Schemes i and iii forecast once, from the first origin, and ii and iv one year ahead from each.

    >>> import mortbook as mb
    >>> from mortbook.papers import four_schemes
    >>> data = {"Danes": mb.load_denmark("male").select(ages=(55, 89))}
    >>> rows = four_schemes({"LC": mb.model("lc")}, data, origins=range(2004, 2012), peak=1985)
    >>> rows.groupby("scheme")["horizon"].max().to_dict()
    {'i': 8, 'ii': 1, 'iii': 8, 'iv': 1}

    Args:
        models: The entrants, by title.
        data: One population, under its label.
        origins: The last years of the fits.
        peak: The year of the peak; None for models that have no time series to shorten.
        options: For every forecast, such as ``AUTOMATIC``.
        histories: Which of ``"i"`` and ``"iii"`` to run. Each brings its yearly twin.
        clipped: As for ``since_peak``.
        observed: As for ``backtest``.
    """

    def chosen(history: str, origin: int) -> dict[str, Any]:
        shortened = since_peak(peak, origin, clipped) if peak is not None and history == "iii" else {}
        return {**(options or {}), **shortened}

    entrants = {
        f"{title}|{history}": Forecaster(entrant, partial(chosen, history))
        for title, entrant in models.items()
        for history in histories
    }
    years = sorted(origins)
    rows = backtest(entrants, data, years, observed=observed)
    rows[["model", "scheme"]] = rows["model"].str.rsplit("|", n=1, expand=True)
    renewed = rows[rows["horizon"] == 1].replace({"scheme": {"i": "ii", "iii": "iv"}})
    return pd.concat([rows[rows["origin"] == years[0]], renewed], ignore_index=True)


def sensitivity_for(data: MortalityData) -> str:
    """The paper smooths the slopes with its bell, except for French women (its footnote 26)."""
    return "natural-spline" if data.population.label == "France, female" else "parametric"


def _key_age(trial: Trial) -> KeyAge:
    zero_deaths = 0.5 if trial.data.has_counts and has_many_empty_cells(trial.data) else None
    if zero_deaths:
        trial.note("The key-age model counts half a death in each cell that has none.")
    return KeyAge(sensitivity_for(trial.data) if trial.own_design else "parametric", zero_deaths=zero_deaths)


def _base(data: MortalityData) -> int:
    require_years(data, 16)
    return min(BASE, len(data.years) - min(HORIZON, len(data.years) // 4))


@shared
def _forecasts(trial: Trial, title: str) -> pd.DataFrame:
    """One model's forecasts up to eight years ahead: from the paper's one origin, or from rolling ones."""
    data, base = trial.data.select(ages=(first_sound_age(trial), None)), _base(trial.data)
    if base < BASE:
        trial.note(f"The fits have {base} years, where the paper's have {BASE}.")
    origins = data.years[base - 1 : -1 : trial.sized(quick=4, full=1)]
    if title == "Key-age":
        entrant = Forecaster(_key_age(trial))
    elif title == "LC" and not data.has_counts:
        trial.note("With rates alone, Lee-Carter is fitted by least squares.")
        entrant = Forecaster(model("lc-svd", link="logit"))
    else:
        entrant = Forecaster(model(title.lower(), link="logit"), trial.sized(quick={}, full=AUTOMATIC))
    origins = origins[:1] if trial.own_design else origins
    return forecasts(trial, {title: entrant}, data, origins=origins, horizon=HORIZON, window=base)


def _errors(trial: Trial, rivals: Sequence[str]) -> pd.DataFrame:
    tables = [_forecasts(trial, title) for title in ("Key-age", *rivals)]
    return squared_errors(trial, pd.concat(tables, ignore_index=True), log=True)


def _against_each(errors: pd.DataFrame) -> Estimate:
    yearly = by_year(errors)
    own = yearly.pop("Key-age")
    return least_log_ratio({title: (yearly[title], own) for title in yearly}, of_forecasts(HORIZON))


@claim(
    3,
    "None of nine established models forecasts better than the key-age model.",
    where="Abstract and section 8",
    statistic="Log of the best rival's squared log error over its own, plus a margin of 10%",
)
def key_age_never_outperformed(trial: Trial) -> Estimate:
    trial.data.counts("Each of the rivals")
    _forecasts(trial, "Key-age")
    refused = {}
    for title in RIVALS:
        try:
            _forecasts(trial, title)
        except DataError as error:
            refused[title] = error
    if len(refused) == len(RIVALS):
        raise refused["LC"]
    if refused:
        trial.note(f"These data do not allow {listing(refused, len(RIVALS))}.")
    return _against_each(_errors(trial, [title for title in RIVALS if title not in refused])).plus(
        np.log(MARGIN)
    )


@claim(
    3,
    "The key-age model forecasts better than Lee-Carter.",
    where="Table 6",
    statistic="Log of Lee-Carter's squared log error over its own",
)
def key_age_beats_lee_carter(trial: Trial) -> Estimate:
    yearly = by_year(_errors(trial, ["LC"]))
    return log_ratio(yearly["LC"], yearly["Key-age"], of_forecasts(HORIZON))


@claim(
    3,
    "Above age 70 the key-age model seems to forecast better than LC2 and APC.",
    where="Section 6.1",
    statistic="Log of the better rival's squared log error over its own, above age 70",
)
def key_age_better_for_old(trial: Trial) -> Estimate:
    return _against_each(at_ages(_errors(trial, ["LC2", "APC"]), 71, np.inf, "above 70"))


def _share_rejected(errors: Array, key: Array) -> float:
    """The share of ages at which any of the four tests rejects at 1%."""
    p_values = pd.DataFrame([heteroscedasticity_tests(row, key[None]) for row in errors]).dropna(how="all")
    return float((p_values < 0.01).any(axis=1).mean())


@claim(
    3,
    "The errors of the key-age regressions have constant variance: no test rejects it at 1%.",
    where="Section 2.1",
    statistic="A margin of 5%, less the share of ages rejected beyond what shuffled years give",
)
def variance_is_constant(trial: Trial) -> Estimate:
    require_years(trial.data, 16)
    years = trial.data.years[:BASE] if trial.own_design else trial.data.years[-BASE:]
    trial.years = int(years[0]), int(years[-1])
    fit = cast(KeyAgeFit, _key_age(trial).fit(trial.data.select(years=trial.years)))
    alpha, b, key = (fit.parameters[name] for name in ("alpha", "b", "k"))
    key_changes = np.diff(key)
    errors = np.diff(fit._log_rates) - alpha.to_numpy()[:, None] - np.outer(b, key_changes)
    errors = errors[alpha.notna() & ~alpha.index.isin(fit.key_ages)]
    if len(errors) < 5:
        raise DataError(f"It needs 5 ages besides the key age, and there are {len(errors)}.")
    # All ages get the same shuffle, so those that err together are still rejected together.
    rng, shuffles = np.random.default_rng(trial.seed_for("shuffles")), trial.sized(quick=15, full=200)
    by_chance = [_share_rejected(rng.permutation(errors, axis=1), key_changes) for _ in range(shuffles)]
    usual, spread = float(np.mean(by_chance)), float(np.var(by_chance, ddof=1))
    independent_ages = min(len(errors), usual * (1 - usual) / spread) if spread else len(errors)
    kept = proportion(1 - _share_rejected(errors, key_changes), independent_ages)
    trial.note(f"Some test rejects at {1 - kept.statistic:.0%} of ages, and at {usual:.0%} by chance.")
    return kept.plus(MOST_REJECTED - (1 - usual))
