"""The Lee-Carter model: log m(x, t) = a(x) + b(x) k(t), where b sums to 1 and k to 0.

Least squares on log rates is ``by_svd``. Poisson or binomial deaths are fitted by Newton's method, in
``solvers/newton.py``. Either way k is then forecast as a random walk, in ``timeseries/walk.py``.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mortbook.arrays import Array, Mask
from mortbook.errors import DataError, MortalityWarning, check_choice, check_count, listing, option
from mortbook.models.core.bilinear import BilinearFit, BilinearModel, clip_cohorts
from mortbook.models.core.links import LINKS, Link, from_link
from mortbook.models.core.observations import as_counts, as_link_rates, check_zero_deaths, zero_cell_cautions
from mortbook.solvers.families import Counts, Family
from mortbook.solvers.newton import Solution, maximise
from mortbook.solvers.predictor import Predictor
from mortbook.solvers.start import starting_predictor
from mortbook.tables.mortality import MortalityData

_METHODS = {"likelihood": "", "svd": "SVD", "gaussian": "Gaussian", "lognormal": "lognormal"}
MATCHED = 1e-9

Gap = Callable[[Array], tuple[Array, Array]]
"""From each year's k to the log of a fitted figure over the observed one, and the slope of that in k."""


def by_svd(log_m: Array, used: Mask) -> Predictor:
    """Lee and Carter (1992): a is each age's mean, and b and k are the first singular vectors of the rest.

    With every cell ``used``, that is the least-squares fit. b and k are scaled later, as in every model.
    """
    a = np.where(used, log_m, 0).sum(axis=1) / np.maximum(used.sum(axis=1), 1)
    rest = np.where(used, log_m - a[:, None], 0)
    k = np.linalg.svd(rest, full_matrices=False).Vh[0]
    b = rest @ k
    return Predictor(np.stack([a, b]), np.stack([np.ones_like(k), k]), [0, 1], [1], None, np.zeros(0))


def match_index(predictor: Predictor, gap: Gap) -> Predictor:
    """Move each year's k until its ``gap`` is 0, by Newton's method. A year where it cannot be keeps its k.

    That happens where b has both signs: whichever way k moves, some rates rise.
    """
    b, start = predictor.loadings[1], predictor.indexes[1]
    k, longest_step = start, 2 / np.abs(b).max()
    for _ in range(100):
        size, slope = gap(k)
        if not (np.abs(size) >= 1e-12).any():
            break
        with np.errstate(divide="ignore", invalid="ignore"):
            k = k - np.clip(np.nan_to_num(size / slope), -longest_step, longest_step)
    k = np.where(np.abs(size) < MATCHED, k, start)
    return replace(predictor, indexes=np.stack([np.ones_like(k), k]))


def unmatched_cautions(fit: BilinearFit, gap: Gap, target: str) -> Iterator[MortalityWarning]:
    """A warning of the years with data whose ``gap`` was not closed."""
    is_matched = np.abs(gap(fit._predictor.indexes[1])[0]) < 2 * MATCHED
    if fit.converged and (years := listing(fit.years[fit._used_weights.any(axis=0) & ~is_matched])):
        yield MortalityWarning(
            f"No value of k matches the {target} of {years}. There k is left as least squares found it, "
            "and every other year is matched.",
            "years not matched",
            "One index suits these data badly if some ages improved while others worsened. Try other years or ages.",
        )


@dataclass(frozen=True)
class LeeCarter(BilinearModel):
    """log m(x, t) = a(x) + b(x) k(t), or the same for logit q.

    >>> import mortbook as mb
    >>> fit = mb.LeeCarter(method="svd").fit(mb.load_denmark("male").select(ages=(55, 89)))
    >>> fit.parameters["k"].loc[[1974, 2012]].round(1).to_dict()
    {1974: 5.7, 2012: -12.5}

    Args:
        link: ``"log"`` or ``"logit"``.
        method: ``"likelihood"`` takes deaths as Poisson (Brouhns et al., 2002), or as binomial with
            the logit link. ``"svd"`` (Lee and Carter, 1992) and ``"gaussian"`` are two routes to the
            same least-squares fit. ``"lognormal"`` is that fit too, but its rates are means,
            exp(a + b k + variance / 2), as in Santolino (2023).
        match_deaths: After least squares, move each k so that the year's fitted deaths add up to
            those observed (Lee and Carter, 1992). A year that no k can match keeps its own, with a warning.
        zero_deaths: For least squares: deaths to count in a cell that has none, such as 0.5. By
            default such cells are left out, with a warning.
        clip: Give no weight to this many of the oldest and of the youngest cohorts.
    """

    link: Link = "log"
    method: str = "likelihood"
    match_deaths: bool = False
    zero_deaths: float | None = None
    clip: int = 0

    def __post_init__(self) -> None:
        check_choice("link", self.link, LINKS)
        check_choice("method", self.method, _METHODS)
        check_choice("match_deaths", self.match_deaths, (True, False))
        check_count("clip", self.clip, minimum=0)
        check_zero_deaths(self.zero_deaths)
        if self.method == "likelihood" and (self.match_deaths or self.zero_deaths):
            raise DataError(
                f"match_deaths and zero_deaths belong to least squares. Add {option('method', 'svd')}."
            )
        if self.method == "lognormal" and (self.link != "log" or self.match_deaths):
            raise DataError("The lognormal model takes the log link, and does not match deaths.")

    def __str__(self) -> str:
        how = _METHODS[self.method] or ("Poisson" if self.link == "log" else "binomial")
        if self.link == "logit" and self.method != "likelihood":
            how += ", logit q"
        if self.match_deaths:
            how += ", deaths matched"
        return f"Lee-Carter ({how})"

    @property
    def _is_plain_maximum(self) -> bool:
        return not self.match_deaths

    def _mean_shift(self, family: Family, predictor: Predictor) -> float:
        if self.method != "lognormal":
            return 0.0
        return family.evaluate(predictor.surface()).deviance / float(family.weights.sum()) / 2

    def _observe(self, data: MortalityData, weights: Array) -> Family:
        weights = clip_cohorts(weights, self.clip, data)
        if self.method == "likelihood":
            return as_counts(data, weights, self.link, str(self))
        return as_link_rates(data, weights, self.link, self.zero_deaths)

    def _solve(self, data: MortalityData, family: Family, warm: Predictor | None) -> Solution:
        if warm:
            start = warm
        elif self.method == "svd":  # with gaps or weights, Newton's method finishes what the SVD begins
            start = by_svd(family.rough_response()[0], family.weights > 0)
        else:
            start = starting_predictor(*family.rough_response(), static=True, loadings=[None])
        solution = maximise(start, family, warm=warm is not None or not isinstance(family, Counts))
        if self.match_deaths and not solution.failure:
            matched = match_index(solution.predictor, self._excess_deaths(solution.predictor, data, family))
            return replace(solution, predictor=matched)
        return solution

    def _excess_deaths(self, predictor: Predictor, data: MortalityData, family: Family) -> Gap:
        """The log of each year's fitted deaths over its observed ones, as a function of k."""
        deaths, exposure = (np.nan_to_num(table) for table in data.counts("match_deaths"))
        used: Mask = family.weights > 0
        # A cell with no deaths has no log rate, but it does count towards the year's total.
        counted = used | ((data.values == 0) & used.any(axis=1, keepdims=True))
        exposure = exposure * counted * used.any(axis=0)
        # The family holds the rates being fitted, which in a bootstrap are not those of the data.
        deaths = np.where(used & (deaths > 0), from_link(family.rough_response()[0], self.link) * exposure, 0)
        a, b = predictor.loadings

        def excess(k: Array) -> tuple[Array, Array]:
            rates = from_link(a[:, None] + np.outer(b, k), self.link)
            expected = exposure * rates
            response = 1 - rates / 2 if self.link == "logit" else 1  # of the log rate to the predictor
            with np.errstate(divide="ignore", invalid="ignore"):
                total = expected.sum(axis=0)
                return np.log(total / deaths.sum(axis=0)), b @ (expected * response) / total

        return excess

    def _cautions(self, fit: BilinearFit) -> Iterator[MortalityWarning]:
        if self.method == "likelihood":
            return
        yield from zero_cell_cautions(fit.data, fit._given_weights, self.zero_deaths)
        if self.match_deaths:
            yield from unmatched_cautions(
                fit, self._excess_deaths(fit._predictor, fit.data, fit._family), "deaths"
            )
        if self.link == "logit" and (count := int(((fit.data.values >= 2) & (fit._given_weights > 0)).sum())):
            text = f"{count} cell(s) with a rate of 2 or more have no logit and were left out."
            yield MortalityWarning(text, "cells with no logit")

    def _describe(self, fit: BilinearFit) -> dict[str, object]:
        facts: dict[str, object] = (
            {"error variance": round(2 * fit._mean_shift, 5)} if fit._mean_shift else {}
        )
        if self.zero_deaths is None:
            return facts
        return facts | {
            "cells with no deaths": f"{int((fit.data.values == 0).sum())}, each counted as {self.zero_deaths}"
        }
