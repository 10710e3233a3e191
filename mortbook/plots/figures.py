"""The standard figures of fits, forecasts and rankings."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mortbook.errors import DataError, listing
from mortbook.plots.layout import Columns, Panel, draw

# Results are known here only by their pandas tables, so that any of them may call these functions.
Future: TypeAlias = Any
Ranking: TypeAlias = Any
Fits: TypeAlias = Any  # a fit, or a mapping from labels to fits
RATE = "Deaths per person-year"

_MEANINGS = {
    "a": "Level",
    "alpha": "Yearly change",
    "b": "Sensitivity",
    "s": "Smoothed sensitivity",
    "k": "Period index",
    "g": "Cohort effect",
    "trend": "Yearly change",
    "A": "Common level",
    "B": "Common sensitivity",
    "K": "Common index",
    "beta": "Own sensitivity",
    "kappa": "Own index",
    "ratio": "Ratio to the reference",
}


class LineOptions(TypedDict, total=False):
    title: str
    dots: Columns
    bands: Mapping[Any, tuple[pd.Series, pd.Series]]
    x: str | None
    log: bool
    level: float | None
    marks: Sequence[float]


def lines(table: Columns | pd.Series, y: str = "", **options: Unpack[LineOptions]) -> Figure:
    """A line for each column, labelled at its end. The options are those of :class:`Panel`.

    Examples:
        >>> import mortbook as mb
        >>> rates = mb.load_denmark("male").rates[[1974, 2012]]
        >>> mb.plots.lines(rates, "Deaths per person-year", log=True).savefig("rates.png")
    """
    columns = {table.name or y: table} if isinstance(table, pd.Series) else table
    return draw(Panel(y=y, lines=columns, **options))


def parameters(fits: Fits) -> Figure:
    """Each parameter of a fit, or of several fits by label.

    Examples:
        >>> import mortbook as mb
        >>> men = mb.load_denmark("male").select(ages=(60, None))
        >>> fits = {name: mb.model(name).fit(men) for name in ("lc", "lc-svd")}
        >>> mb.plots.parameters(fits).savefig("parameters.png")
    """
    found: dict[str, dict[str, pd.Series]] = {}
    for label, fit in _labelled(fits).items():
        for name, series in fit.parameters.items():
            found.setdefault(name, {})[label] = series
    meanings = _MEANINGS | ({"alpha": "Own level"} if {"beta", "beta1"} & found.keys() else {})
    return draw(
        [Panel(meanings.get(name.rstrip("0123456789"), ""), name, lines) for name, lines in found.items()]
    )


def fitted_rates(fits: Fits, ages: Sequence[int] | None = None, years: Sequence[int] | None = None) -> Figure:
    """Fitted against observed rates: over time at some ages, or else over age in some years.

    Examples:
        >>> import mortbook as mb
        >>> men = mb.load_denmark("male").select(ages=(60, None))
        >>> fit = mb.model("lc").fit(men)
        >>> mb.plots.fitted_rates(fit, ages=[65, 85]).savefig("fit.png")
    """
    labelled = _labelled(fits)
    tables = {label: fit.rates for label, fit in labelled.items()}
    observed = next(iter(labelled.values())).data.rates
    if years is None:
        observed, tables = observed.T, {label: table.T for label, table in tables.items()}
    chosen = _present(ages if years is None else years, observed.columns)
    return draw(
        [
            Panel(
                f"Age {key}" if years is None else str(key),
                RATE,
                {label: table[key] for label, table in tables.items()},
                {"Observed": observed[key]},
                log=True,
            )
            for key in chosen
        ]
    )


def residuals(fits: Fits, link: bool = False) -> Figure:
    """Residuals by age and year; with ``link``, those of log rates or logits. Stripes show what is missed.

    Examples:
        >>> import mortbook as mb
        >>> men = mb.load_denmark("male").select(ages=(60, None))
        >>> fit = mb.model("lc").fit(men)
        >>> mb.plots.residuals(fit).savefig("residuals.png")
    """
    name = "Observed less fitted" if link else "Residual"
    labelled = _labelled(fits)
    panels = [
        Panel(label, name, surface=fit.link_residuals if link else fit.residuals, level=0)
        for label, fit in labelled.items()
    ]
    # A poor model's residuals would wash out a good one's, and other ages need an axis of their own.
    return draw(panels, share_y=len({(str(fit.model), *fit.ages) for fit in labelled.values()}) == 1)


def forecast_fan(future: Future, ages: Sequence[int] | None = None) -> Figure:
    """Observed rates, then the median and the 80% and 95% intervals of a forecast or of paths.

    Examples:
        >>> import mortbook as mb
        >>> men = mb.load_denmark("male").select(ages=(60, None))
        >>> fit = mb.model("lc").fit(men)
        >>> mb.plots.forecast_fan(fit.forecast(20), ages=[65, 85]).savefig("fan.png")
    """
    observed, median = future.past.data.rates, future.quantile(0.5)
    bounds = {f"{level:.0%} interval": future.interval(level) for level in (0.95, 0.8)}
    return draw(
        [
            Panel(
                f"Age {age}",
                RATE,
                {"Median": median.loc[age]},
                {"Observed": observed.loc[age]},
                bands={label: (lower.loc[age], upper.loc[age]) for label, (lower, upper) in bounds.items()},
                log=True,
            )
            for age in _present(ages, observed.index, 0.35)
        ]
    )


def indicator_fan(paths: pd.DataFrame, observed: pd.Series, title: str = "", y: str = "Years") -> Panel:
    """A panel for ``draw``: the history of an indicator, then the spread of its paths.

    Examples:
        >>> import mortbook as mb
        >>> men = mb.load_denmark("male").select(ages=(60, None))
        >>> paths = mb.model("lc").fit(men).simulate(20, n=200, seed=1)
        >>> panel = mb.plots.indicator_fan(mb.life_expectancy(paths, 65), mb.life_expectancy(men, 65))
        >>> mb.plots.draw(panel).savefig("fan.png")
    """
    bands = {
        f"{level:.0%} interval": (
            paths.quantile((1 - level) / 2, axis=1),
            paths.quantile((1 + level) / 2, axis=1),
        )
        for level in (0.95, 0.8)
    }
    return Panel(title, y, {"Median": paths.median(axis=1)}, {"Observed": observed}, bands=bands)


def wins(ranking: Ranking) -> Figure:
    """Each model's share of outright wins, and the share of ties, for every measure and band.

    Examples:
        >>> import mortbook as mb
        >>> data = mb.load_denmark("male").select(ages=(55, 89))
        >>> table = mb.backtest(["lc", "no-change"], data, origins=[1997, 2002], horizon=10)
        >>> mb.plots.wins(mb.rank_models(table, ["RMSEL", "MAPE"])).savefig("wins.png")
    """
    panels = []
    for band, table in ranking.table.groupby("band", sort=False):
        won = table["won"].droplevel("band").unstack("model", sort=False)
        shares = won.set_axis(list(map(str, won.columns)), axis=1).assign(Tie=1 - won.sum(axis=1))
        panels.append(Panel(str(band), "Contests won (%)", bars=100 * shares))
    return draw(panels, 1, share_y=True, height=2.2)


def _labelled(fits: Fits) -> Mapping[str, Any]:
    return fits if isinstance(fits, Mapping) else {str(fits.model): fits}


def _present(chosen: Sequence[int] | None, labels: pd.Index, start: float = 0) -> list[int]:
    if chosen is None:
        return list(dict.fromkeys(labels[(np.linspace(start, 0.87, 4) * len(labels)).astype(int)]))
    if absent := [label for label in chosen if label not in labels]:
        raise DataError(
            f"There is no {labels.name} {listing(absent)}: they run from {labels[0]} to {labels[-1]}."
        )
    return list(chosen)
