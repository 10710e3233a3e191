"""Measures of error, computed from a backtest's table."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc

from mortbook.errors import DataError, check_choice, check_count, check_probability, listing, warn
from mortbook.evaluation.density import ks_statistic

# Santolino (2023) gives the same sums other names when they are out of sample.
SYNONYMS = {"SSPE": "SSE", "SSPEL": "SSEL", "SAPPE": "SAPE", "SAPPEL": "SAPEL"}
ORIGINAL_SCALE = ("SSE", "SAPE", "R", "MAE", "RMSE", "MAPE", "bias")
LOG_SCALE = ("SSEL", "SAPEL", "RL", "MAEL", "RMSEL")
_INTERVAL_MEASURE = re.compile(r"(coverage|width)_(.+)")


def score(
    table: pd.DataFrame,
    measures: str | Sequence[str] | None = None,
    by: str | Sequence[str] = "model",
    *,
    ages: tuple[int, int] | None = None,
) -> pd.DataFrame:
    """Summarise a backtest, with one row per group and one column per measure.

    >>> import mortbook as mb
    >>> data = mb.load_denmark("male").select(ages=(55, 89))
    >>> table = mb.backtest(["lc", "no-change"], data, origins=[1997, 2002], horizon=10)
    >>> scores = mb.score(table, ["RMSEL", "bias"], by=["model", "horizon"])
    >>> print(f"{scores.loc[('lc', 10), 'RMSEL']:.2f}")
    0.19

    Args:
        table: From ``backtest``.
        measures: ``SSE`` and ``SAPE`` are the sums of squared and of absolute relative errors (also
            called ``SSPE`` and ``SAPPE``). ``R`` is one less the ratio of ``SSE`` to that of the
            baseline. ``MAE`` and ``RMSE`` are means. With a final ``L`` these are taken on log rates.
            ``MAPE`` is the mean absolute relative error and ``bias`` the mean of forecast less
            observed. With paths there are also ``CRPS``, ``KS``, and for each level the like of
            ``coverage_95`` and ``width_95``. ``count`` is the number of rows.
        by: Columns to group by, such as ``["model", "horizon"]``.
        ages: Score only this band of ages, both ends included.

    Observed zeros have no log and no relative error, so those measures leave them out, with a warning.
    """
    by = as_list(by)
    needed = [*by, "observed", "forecast", *(["age"] if ages else [])]
    if unknown := [name for name in needed if name not in table]:
        raise DataError(f"The table has no column {listing(unknown)}. Its columns are {', '.join(table)}.")
    if ages is not None:
        table = table[table["age"].between(*ages)]
    if table.empty:
        raise DataError("There is nothing to score: the table has no rows at those ages.")
    available = _available(table)
    default = ["RMSEL", "MAEL"] if "age" in table else ["RMSE", "MAPE", "bias"]
    default += [name for name in available if name in ("CRPS", "KS") or _INTERVAL_MEASURE.fullmatch(name)]
    names = as_list(measures or default)
    for name in names:
        check_choice("A measure of this table", SYNONYMS.get(name, name), available)
    groups = table.groupby(by, observed=True)
    numbers = groups.ngroup().to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {name: _measure(SYNONYMS.get(name, name), table, numbers) for name in names}
    result = pd.DataFrame(columns, index=groups.size().index)
    _explain(table, result)
    return result


def sign_test(table: pd.DataFrame, model: str, by: str | Sequence[str] = "year") -> pd.DataFrame:
    """How often one model's log error is smaller than each rival's, over the ages of each group.

    Returns ``wins`` out of ``trials`` (ties do not count) and the one-sided binomial ``p_value``.

    Examples:
        >>> import mortbook as mb
        >>> data = mb.load_denmark("male").select(ages=(55, 89))
        >>> table = mb.backtest(["lc", "no-change"], data, origins=[2002], horizon=10)
        >>> mb.evaluation.sign_test(table, "lc").iloc[-1][["wins", "trials"]].to_dict()
        {'wins': 33.0, 'trials': 35.0}
    """
    check_choice("model", model, list(table["model"].unique()))
    if "age" not in table:
        raise DataError("The sign test compares rates by age, not indicators.")
    table = table[table["observed"] > 0]
    errors = table.assign(error=(table["log_forecast"] - np.log(table["observed"])).abs())
    wide = errors.pivot(
        index=["population", "origin", "year", "horizon", "age"], columns="model", values="error"
    )
    signs = np.sign(wide.drop(columns=model).sub(wide[model], axis=0)).stack().dropna()
    keys = ["model", *as_list(by)]
    counts = pd.DataFrame({"wins": signs > 0, "trials": signs != 0}).groupby(keys, observed=True).sum()
    return counts.assign(p_value=bdtrc(counts["wins"] - 1, counts["trials"], 0.5))


def sign_threshold(trials: int, level: float = 0.95) -> int:
    """The fewest wins that are significant in a one-sided sign test.

    Examples:
        >>> import mortbook as mb
        >>> mb.evaluation.sign_threshold(100)
        59
    """
    check_count("trials", trials)
    check_probability("level", level)
    return int((bdtr(np.arange(trials), trials, 0.5) < level - 1e-12).sum()) + 1


def percentile_histogram(
    table: pd.DataFrame, by: str | Sequence[str] = "model", bins: int = 10
) -> pd.DataFrame:
    """The share of outcomes in each band of their forecast distribution: equal, if it is right.

    Examples:
        >>> import mortbook as mb
        >>> data = mb.load_denmark("male").select(ages=(55, 89))
        >>> table = mb.backtest(["lc"], data, origins=[1997, 2002], horizon=10, paths=200, seed=1)
        >>> mb.evaluation.percentile_histogram(table, bins=2).round(1).loc["lc"].tolist()
        [0.8, 0.2]
    """
    if "percentile" not in table:
        raise DataError("Percentiles need a backtest with paths, such as paths=1000.")
    check_count("bins", bins)
    table = table.dropna(subset="percentile")
    starts = pd.Index(np.arange(bins) / bins, name="from percentile")
    band = np.minimum(table["percentile"].to_numpy() * bins // 1, bins - 1)
    inside = pd.DataFrame(band[:, None] == np.arange(bins), table.index, starts)
    return inside.groupby([table[name] for name in as_list(by)], observed=True).mean()


def as_list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _available(table: pd.DataFrame) -> list[str]:
    names = [*ORIGINAL_SCALE, *LOG_SCALE]
    if "log_forecast" not in table:
        names = [name for name in ORIGINAL_SCALE if name != "R"]
    levels = [column.removeprefix("lower_") for column in table if column.startswith("lower_")]
    names += [f"{kind}_{level}" for kind in ("coverage", "width") for level in levels]
    return [*names, *(["CRPS", "KS"] if "crps" in table else []), "count"]


def _measure(name: str, table: pd.DataFrame, groups: np.ndarray) -> np.ndarray:
    observed, forecast = table["observed"].to_numpy(), table["forecast"].to_numpy()
    counted = observed != 0 if _skips_zeros(name) else np.ones(len(table), dtype=bool)

    def total(cells: np.ndarray | pd.Series) -> np.ndarray:
        """The sum over each group. A missing forecast makes it missing too: dropping it would flatter the model."""
        return np.bincount(groups, np.where(counted, cells, 0.0))

    count = total(np.ones(len(table)))
    if name == "count":
        return count.astype(int)
    if name == "KS":
        return table["percentile"].groupby(groups).agg(ks_statistic).to_numpy()
    if name == "CRPS":
        return total(table["crps"]) / count
    if match := _INTERVAL_MEASURE.fullmatch(name):
        lower, upper = table[f"lower_{match[2]}"], table[f"upper_{match[2]}"]
        held = np.where(lower.isna() | upper.isna(), np.nan, (lower <= observed) & (observed <= upper))
        return total(upper - lower if match[1] == "width" else held) / count
    scale = np.log if name in LOG_SCALE else np.asarray
    actual = scale(observed)
    error = (table["log_forecast"].to_numpy() if name in LOG_SCALE else forecast) - actual
    match name.removesuffix("L"):
        case "SSE":
            return total(error**2)
        case "RMSE":
            return np.sqrt(total(error**2) / count)
        case "R":
            return 1 - total(error**2) / total((scale(table["baseline"].to_numpy()) - actual) ** 2)
        case "MAE":
            return total(np.abs(error)) / count
        case "SAPE":
            return total(np.abs(error / actual))
        case "MAPE":
            return total(np.abs(error / actual)) / count
    return total(error) / count


def _skips_zeros(name: str) -> bool:
    return name in LOG_SCALE or name in ("SAPE", "MAPE")


def _explain(table: pd.DataFrame, result: pd.DataFrame) -> None:
    keys = table.columns.intersection(["population", "year", "age", "indicator"])
    zeros, ones = (table.loc[table["observed"] == value, keys].drop_duplicates() for value in (0, 1))
    names = {SYNONYMS.get(name, name) for name in result}
    if any(map(_skips_zeros, names)) and len(zeros):
        text = f"{len(zeros):,} observed cell(s) with no deaths are left out of log and relative errors."
        warn(text, "cells with no deaths")
    if "SAPEL" in names and len(ones):
        places = listing(f"{row.population}, age {row.age} in {row.year}" for row in ones.itertuples())
        warn(f"SAPEL divides by log m, so it is infinite where m is exactly 1: {places}.", "infinite score")
    if table["forecast"].isna().any():
        text = "Some observed cells have no forecast, so the scores that include them are missing."
        warn(text, "missing forecasts")
