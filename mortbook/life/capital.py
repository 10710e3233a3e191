"""The capital that longevity risk calls for: over one year, in run-off, and by the standard formula."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, check_count, gathered, warn
from mortbook.life.closure import Closure
from mortbook.life.interest import Interest
from mortbook.life.policies import Policies, Terms, match_policies, policy_table
from mortbook.life.portfolio import expected_payments, portfolio_values
from mortbook.life.risk import check_enough_paths
from mortbook.models.core.base import Fit
from mortbook.models.core.future import Forecast, Simulation
from mortbook.models.core.group import Name
from mortbook.models.core.next_year import NextYear, group_of, name_of
from mortbook.parallel import root_seed, run_tasks, stream
from mortbook.tables.kannisto import LAST_AGE

Fits: TypeAlias = Fit | Mapping[Any, Fit]

STANDARD_STRESS = 0.8  # Solvency II: every q falls by 20%, at once and for good
DRAWS_PER_TASK = 25


def one_year_values(
    fit: Fits,
    portfolio: pd.DataFrame,
    *,
    interest: Interest = 0.0,
    n: int = 1000,
    seed: int | None = None,
    closure: Closure = None,
    options: Mapping[str, Any] | None = None,
    n_jobs: int = -1,
    progress: bool = True,
    **terms: Unpack[Terms],
) -> pd.Series:
    """A portfolio's value today, as it would be judged in a year's time (Richards, Currie and Ritchie, 2014).

    Each sample draws next year's rates and deaths on the latest exposure, fits the model again, and values
    the portfolio on that year's rates followed by the refit's central forecast. Any other
    populations that the model leans on gain a simulated year too. The portfolio's own deaths are as expected.

    Args:
        fit: Any model's fit; for both sexes, a group's fit or a mapping by sex. Sexes that were fitted
            apart are independent.
        portfolio: As in :func:`portfolio_values`, like ``interest``, ``closure`` and ``terms``.
        n: The number of samples. Any whose refit fails is left out, with a warning.
        seed: Gives the same samples for any number of workers.
        options: For the projections; see :class:`~mortbook.models.Options`.
        n_jobs: Local workers; -1 is every core.
        progress: Show a progress bar for long work.

    Examples:
        >>> import mortbook as mb
        >>> import pandas as pd
        >>> men = mb.load_denmark("male").select(ages=(60, None))
        >>> fit = mb.model("lc").fit(men)
        >>> pensions = pd.DataFrame({"age": [65, 75], "amount": [1000, 2000]})
        >>> values = mb.life.one_year_values(fit, pensions, interest=0.02, n=50, seed=1)
        >>> print(f"{values.std() / values.mean():.0%}")  # how far a year's news moves the value
        1%
    """
    check_count("n", n)
    fits, options = _by_name(fit), dict(options or {})
    horizon = _horizon(fits, portfolio, terms)
    match_policies(_forecasts(fits, horizon, options), portfolio, terms, None, closure)  # refuse early
    paths = one_year_paths(fits, horizon, n, root_seed(seed), options, n_jobs, progress)
    values = portfolio_values(paths, portfolio, interest=interest, closure=closure, **terms)
    return values.rename_axis("sample")


def longevity_capital(
    fit: Fits,
    portfolio: pd.DataFrame,
    *,
    interest: Interest = 0.0,
    level: float = 0.995,
    n: int = 1000,
    seed: int | None = None,
    closure: Closure = None,
    options: Mapping[str, Any] | None = None,
    n_jobs: int = -1,
    progress: bool = True,
    **terms: Unpack[Terms],
) -> pd.DataFrame:
    """A portfolio's best estimate, and three measures of the capital to hold above it.

    The rows are the ``best estimate``, on the central forecast; the ``one-year value at risk``, from the
    quantile of :func:`one_year_values` at ``level``; the ``run-off value at risk``, from that of
    :func:`portfolio_values`; and Solvency II's ``standard formula``, in which annuitants' probabilities
    of death q fall by 20%. The columns are the ``liability``, the ``capital`` above the best estimate, and its
    ``share`` of that. The arguments are those of :func:`one_year_values`.

    Examples:
        >>> import mortbook as mb
        >>> import pandas as pd
        >>> men = mb.load_denmark("male").select(ages=(60, None))
        >>> fit = mb.model("lc").fit(men)
        >>> pensions = pd.DataFrame({"age": [65, 75], "amount": [1000, 2000]})
        >>> capital = mb.life.longevity_capital(fit, pensions, interest=0.02, level=0.9, n=100, seed=1)
        >>> print(f"{capital.loc['standard formula', 'share']:.0%}")
        10%
    """
    check_count("n", n)
    check_enough_paths(n, level)
    fits, options, seed = _by_name(fit), dict(options or {}), root_seed(seed)
    horizon = _horizon(fits, portfolio, terms)
    policies = match_policies(_forecasts(fits, horizon, options), portfolio, terms, None, closure)
    best = _value(policies, interest)
    cover = policies.table["cover"]
    annuities = replace(policies, table=policies.table[~cover], stress=STANDARD_STRESS)
    stressed = _value(annuities, interest) + _value(replace(policies, table=policies.table[cover]), interest)
    basis: dict[str, Any] = {"interest": interest, "closure": closure, **terms}
    run_off = portfolio_values(run_off_paths(fits, horizon, n, seed, options), portfolio, **basis)
    paths = one_year_paths(fits, horizon, n, seed, options, n_jobs, progress)
    one_year = portfolio_values(paths, portfolio, **basis)
    liability = pd.Series(
        {
            "best estimate": best,
            "one-year value at risk": one_year.quantile(level),
            "run-off value at risk": run_off.quantile(level),
            "standard formula": stressed,
        }
    )
    table = pd.DataFrame({"liability": liability, "capital": liability - best, "share": liability / best - 1})
    table.attrs["closure"] = policies.closure
    return table.rename_axis("measure")


def one_year_paths(
    fits: Mapping[Name, Fit],
    horizon: int,
    n: int,
    seed: int,
    options: dict[str, Any],
    n_jobs: int,
    progress: bool,
) -> dict[Name, Simulation]:
    """Next year's rates, then the forecast of a refit that has seen them. Failed refits are left out."""
    seeds = _seeds(fits, seed)
    first = {group_of(one): name for name, one in reversed(list(fits.items()))}
    groups = {key: NextYear.draw(fits[name], n, seeds[name], options) for key, name in first.items()}
    members = {name: (group_of(one), name_of(one)) for name, one in fits.items()}
    work = partial(_outlooks, groups, members, horizon, options, seed)
    tasks = [range(start, min(start + DRAWS_PER_TASK, n)) for start in range(0, n, DRAWS_PER_TASK)]
    done = run_tasks(work, tasks, label="Refitting a year on", n_jobs=n_jobs, progress=progress)
    samples = [sample for batch in done for sample in batch]
    if not samples:
        raise DataError("The model could not be fitted with one more year. Try another model, or fewer ages.")
    if failed := n - len(samples):
        text = f"{failed:,} of {n:,} refits failed and were left out, so the risk may be understated."
        warn(text, "failed refits")
    return {
        name: Simulation(one, np.stack([sample[name] for sample in samples], axis=2), {})
        for name, one in fits.items()
    }


def run_off_paths(
    fits: Mapping[Name, Fit], horizon: int, n: int, seed: int, options: dict[str, Any]
) -> dict[Name, Simulation]:
    """Rates to the end of the horizon. Fits that were made apart get independent paths."""
    return {name: fits[name].simulate(horizon, n, own, **options) for name, own in _seeds(fits, seed).items()}


def _by_name(fit: Fits) -> dict[Name, Fit]:
    fits = dict(fit) if isinstance(fit, Mapping) else {None: fit}
    for one in fits.values() or [fit]:
        if not isinstance(one, Fit):
            raise DataError(f"The model is fitted again, so give its fit, not {type(one).__name__}.")
    return fits


def _seeds(fits: Mapping[Name, Fit], seed: int) -> dict[Name, int]:
    """The members of a group sort out their own random numbers; separate fits must not share theirs."""
    return {
        name: seed if fit._place or len(fits) == 1 else int(stream(seed, 2, number).integers(2**63))
        for number, (name, fit) in enumerate(fits.items())
    }


def _horizon(fits: Mapping[Name, Fit], portfolio: pd.DataFrame, terms: Mapping[str, Any]) -> int:
    """Until the last payment, or until the youngest life has passed the oldest age."""
    table, oldest = policy_table(portfolio, terms), max(LAST_AGE, *(fit.ages[-1] for fit in fits.values()))
    return int(max(min(table["end"].max(), oldest + 1 - table[["age", "spouse_age"]].min().min()), 2))


def _forecasts(fits: Mapping[Name, Fit], horizon: int, options: dict[str, Any]) -> dict[Name, Forecast]:
    central = {name: value for name, value in options.items() if name not in ("innovations", "noise")}
    return {name: fit.forecast(horizon, **central) for name, fit in fits.items()}


def _value(policies: Policies, interest: Interest) -> float:
    return float(expected_payments(policies, interest)[1].sum())


def _outlooks(
    groups: Mapping[int, NextYear],
    members: Mapping[Name, tuple[int, Name]],
    horizon: int,
    options: dict[str, Any],
    seed: int,
    draws: Sequence[int],
) -> list[dict[Name, Array]]:
    """For each draw whose refits succeed: next year's rates, then the forecast from there."""
    samples = []
    for draw in draws:
        rng = stream(seed, 1, draw)
        with gathered():  # the first fit gave these warnings
            refits = {key: group.refit(draw, rng) for key, group in groups.items()}
        if all(fit.converged for group in refits.values() for fit in group.values()):
            sample = {}
            for name, (key, own) in members.items():
                later = refits[key][own]._projection(horizon - 1, options).centre()
                sample[name] = np.column_stack([groups[key].rates[own][:, draw], later])
            samples.append(sample)
    return samples
