"""Figures of how well forecasts did, from a backtest's scores or a simulation study's."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from mortbook.errors import DataError, check_choice
from mortbook.plots.layout import Panel, draw

KS_CRITICAL = 1.36  # at the 5% level


def scores_by_horizon(
    scores: pd.DataFrame, measures: str | Sequence[str] | None = None, split: str | None = None
) -> Figure:
    """A panel for each measure, and a line for each forecast. Dashed lines mark what to aim for.

    Args:
        scores: From ``score`` or a study, with ``horizon`` among the levels of its index.
        measures: The columns to draw; by default all.
        split: A level of the index whose values get panels of their own, side by side.

    Examples:
        >>> import mortbook as mb
        >>> data = mb.load_denmark("male").select(ages=(55, 89))
        >>> table = mb.backtest(["lc", "no-change"], data, origins=[1997, 2002], horizon=10)
        >>> scores = mb.score(table, ["RMSEL", "MAPE"], by=["model", "horizon"])
        >>> mb.plots.scores_by_horizon(scores).savefig("scores.png")
    """
    names = [measures] if isinstance(measures, str) else list(measures or scores.columns)
    for name in names:
        check_choice("A measure", name, list(scores.columns))
    parts = {"": scores}
    if split is not None:
        check_choice("split", split, [level for level in scores.index.names if level != "horizon"])
        parts = {_label([split], [key]): scores.xs(key, level=split) for key in scores.index.unique(split)}
    figure = draw(
        [
            Panel(
                title,
                _words(name),
                {label: table[name] for label, table in _forecasts(part).items()},
                x="Years ahead",
                level=_aim(name),
            )
            for name in names
            for title, part in parts.items()
        ]
    )
    for number, axes in enumerate(figure.axes[: len(names) * len(parts)]):
        if column := number % len(parts):  # one scale for each measure
            axes.sharey(figure.axes[number - column])
            axes.autoscale(axis="y")
    return figure


def percentile_shares(histogram: pd.DataFrame, horizons: Sequence[int] | None = None) -> Figure:
    """Where outcomes fell in their forecast distributions: a panel for each forecast, a line for each horizon.

    Args:
        histogram: From ``percentile_histogram`` or a study, with ``horizon`` among the levels of its index.
        horizons: Those to draw, where they were scored; by default the first and the last.

    Examples:
        >>> import mortbook as mb
        >>> data = mb.load_denmark("male").select(ages=(55, 89))
        >>> table = mb.backtest(["lc"], data, origins=[1997, 2002], horizon=10, paths=200, seed=1)
        >>> histogram = mb.evaluation.percentile_histogram(table, by=["model", "horizon"])
        >>> mb.plots.percentile_shares(histogram).savefig("shares.png")
    """
    bands = histogram.shape[1]
    histogram = histogram.set_axis(100 * (histogram.columns + 0.5 / bands), axis=1)
    panels = []
    for label, table in _forecasts(histogram).items():
        chosen = table.index.intersection(table.index[[0, -1]] if horizons is None else horizons)
        if chosen.empty:
            raise DataError(f"None of those horizons was scored. They run to {table.index[-1]}.")
        shares = {f"{ahead} year{'s' if ahead > 1 else ''}": table.loc[ahead] for ahead in chosen}
        panels.append(Panel(label, "Share of outcomes", shares, x="Percentile", level=1 / bands))
    figure = draw(panels, share_y=True)
    figure.axes[0].set_ylim(
        0, max(2 / bands, figure.axes[0].get_ylim()[1])
    )  # or mere noise would fill the panel
    return figure


def _forecasts(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each forecast's rows, by horizon."""
    if "horizon" not in table.index.names:
        raise DataError('This figure needs results by horizon, as from by=["model", "horizon"].')
    levels = [level for level in table.index.names if level != "horizon"]
    if not levels:
        return {"": table}
    groups = table.groupby(levels, sort=False, observed=True)
    return {_label(levels, key): rows.droplevel(levels) for key, rows in groups}


def _label(levels: Sequence[object], values: Sequence[object]) -> str:
    words = []
    for level, value in zip(levels, values, strict=True):
        if level == "drift_uncertainty":
            words.append("drift uncertain" if value else "drift certain")
        else:
            words.append(value if isinstance(value, str) else f"{level} {value}")
    return ", ".join(words)


def _words(measure: str) -> str:
    kind, _, level = measure.partition("_")
    return f"{level}% {kind}" if kind in ("coverage", "width") else measure.replace("_", " ")


def _aim(measure: str) -> float | None:
    if measure.startswith("coverage_"):
        return float(measure.removeprefix("coverage_")) / 100
    return {"bias": 0.0, "KS": KS_CRITICAL}.get(measure)
