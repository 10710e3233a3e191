"""Which model wins, by measure, scale and age band."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortbook.errors import DataError, check_choice
from mortbook.evaluation.measures import LOG_SCALE, SYNONYMS, as_list, score

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Two routes to the same fit agree only to their solvers' tolerance.
TIE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    """The outcome of many contests between models.

    Attributes:
        table: By ``band``, ``measure`` and ``model``: the measure's ``scale``, the shares of contests
            ``won`` outright and ``tied`` for first place, the ``mean`` score and the ``mean_rank``.
    """

    table: pd.DataFrame

    def summary(self, column: str = "won") -> pd.DataFrame:
        """One column of ``table``, with a row for each band and measure and a column for each model.

        For ``"won"`` a last column, ``tie``, holds the contests that no model won outright.
        """
        check_choice("column", column, ("won", "tied", "mean", "mean_rank"))
        wide = self.table[column].unstack("model", sort=False).rename(columns=str).rename_axis(columns=None)
        if column == "won":
            wide.insert(wide.shape[1], "tie", (1 - wide.sum(axis=1)).clip(lower=0), allow_duplicates=True)
        return wide

    @property
    def leaders(self) -> pd.Series:
        """For each band and measure, the model that is first most often, alone or tied.

        Several such models are joined by " = ". It is "none" where no score is finite.
        """
        first = (self.table["won"] + self.table["tied"]).unstack("model", sort=False)
        top = first.ge(first.max(axis=1) - TIE, axis=0) & (first > 0)
        names = [" = ".join(map(str, top.columns[row])) or "none" for row in top.to_numpy()]
        return pd.Series(names, top.index, name="leader")

    def plot(self) -> "Figure":
        """Each model's share of wins, for every measure and band."""
        from mortbook.plots import wins

        return wins(self)

    def __repr__(self) -> str:
        return repr(self.table.round(3))

    def _repr_html_(self) -> str:
        return str(self.table.round(3).to_html(border=0))


def rank_models(
    table: pd.DataFrame,
    measures: Sequence[str] = ("SSPEL", "SAPPEL", "SSPE", "SAPPE"),
    bands: Mapping[str, tuple[int, int] | None] | None = None,
    contest: Sequence[str] = ("population", "origin"),
) -> Ranking:
    """Rank the models of a backtest in every contest, and count their wins. A tie is not a win.

    >>> import mortbook as mb
    >>> data = mb.load_denmark("male").select(ages=(55, 89))
    >>> table = mb.backtest(["lc", "no-change"], data, origins=[1997, 2002], horizon=10)
    >>> mb.rank_models(table, ["RMSEL", "MAPE"]).leaders.tolist()
    ['lc', 'lc']

    Args:
        table: From ``backtest``.
        measures: Names that ``score`` knows. For ``R`` and ``RL`` the highest wins; for the others,
            the nearest to zero.
        bands: Age bands by label, with ``None`` for all ages.
        contest: The columns whose values make one contest.
    """
    measures = as_list(measures)
    if odd := [name for name in measures if name.startswith(("coverage", "width", "count"))]:
        raise DataError(f"{odd[0]} has no best value to rank by. Use CRPS to rank distributions.")
    rows = {}
    for band, ages in (bands or {"all ages": None}).items():
        scores = score(table, measures, [*contest, "model"], ages=ages)
        for measure in measures:
            wide = scores[measure].unstack("model")
            loss = (1 - wide if measure in ("R", "RL") else wide.abs()).fillna(np.inf).to_numpy()
            level = np.isclose(loss[:, :, None], loss[:, None, :], rtol=TIE, atol=0)
            ahead = ((loss[:, None, :] < loss[:, :, None]) & ~level).sum(axis=2)
            equals = level.sum(axis=2) - 1
            rows[band, measure] = pd.DataFrame(
                {
                    "scale": "log" if SYNONYMS.get(measure, measure) in LOG_SCALE else "original",
                    "won": ((ahead == 0) & (equals == 0)).mean(axis=0),
                    "tied": ((ahead == 0) & (equals > 0) & np.isfinite(loss)).mean(axis=0),
                    "mean": wide.mean(skipna=False),
                    "mean_rank": (1 + ahead + equals / 2).mean(axis=0),
                }
            )
    return Ranking(pd.concat(rows, names=["band", "measure"]))
