"""The payments of a portfolio, and their value."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

from mortbook.arrays import Array, one_blas_thread
from mortbook.errors import DataError
from mortbook.life.closure import Closure
from mortbook.life.interest import Interest, discount_factors
from mortbook.life.lifetimes import drawn_values
from mortbook.life.policies import Policies, Sources, Terms, match_policies
from mortbook.models.core.future import Simulation
from mortbook.parallel import root_seed, stream


def portfolio_values(
    paths: Simulation | Mapping[Any, Simulation],
    portfolio: pd.DataFrame,
    *,
    interest: Interest = 0.0,
    random_deaths: bool = False,
    seed: int | None = None,
    year: int | None = None,
    closure: Closure = None,
    **terms: Unpack[Terms],
) -> pd.Series:
    """The present value of all a portfolio's payments, on each simulated path.

    Args:
        paths: From any model's ``simulate``; for both sexes, ``{"female": ..., "male": ...}``.
        portfolio: One row per policy or group of policies. It needs the column ``age``, and ``sex``
            if the paths are by sex. It may have ``kind`` (``"annuity"``, or ``"life"`` for a sum paid
            at the end of the year of death), ``amount`` per life, ``lives``, and these terms of
            :func:`annuity`: ``term`` (empty for life), ``timing``, ``frequency``, ``deferred``,
            ``escalation``, ``reversion`` and ``spouse_age``. Where the paths have both sexes, a
            spouse is of the other one unless ``spouse_sex`` says otherwise.
        interest: As in :func:`annuity`.
        random_deaths: Also draw who dies, as a small portfolio must. Otherwise deaths are as expected.
        seed: For those draws.
        year: The year of valuation; by default the first of ``paths``.
        closure: As in :func:`life_table`. The result's ``attrs["closure"]`` says what was done.
        terms: Any of those columns as one value for all rows, as in ``frequency=12``.

    Examples:
        >>> import mortbook as mb
        >>> import pandas as pd
        >>> men = mb.load_denmark("male").select(ages=(60, None))
        >>> fit = mb.model("lc").fit(men)
        >>> pensions = pd.DataFrame({"age": [65, 75], "amount": [1000, 2000]})
        >>> values = mb.life.portfolio_values(fit.simulate(50, n=500, seed=1), pensions, interest=0.02)
        >>> values.quantile([0.05, 0.95]).round(-3).tolist()
        [31000.0, 33000.0]
    """
    for one in paths.values() if isinstance(paths, Mapping) else [paths]:
        if not isinstance(one, Simulation):
            raise DataError(
                f"Risk is measured on simulated paths, not on {type(one).__name__}. Use simulate."
            )
    policies = match_policies(paths, portfolio, terms, year, closure)
    if random_deaths:
        # A stream of its own, in case the paths were drawn with the same seed.
        total = drawn_values(policies, interest, stream(root_seed(seed), 1))
    else:
        total = expected_payments(policies, interest)[1].sum(axis=0)
    result = pd.Series(total, name="present value").rename_axis("path")
    result.attrs["closure"] = policies.closure
    return result


def cash_flows(
    source: Sources,
    portfolio: pd.DataFrame,
    *,
    interest: Interest = 0.0,
    year: int | None = None,
    closure: Closure = None,
    **terms: Unpack[Terms],
) -> pd.DataFrame:
    """A portfolio's expected ``payments`` in each calendar year, and their ``present value``.

    ``source`` is a forecast, or paths over which the mean is taken, or a mapping of either by sex.
    The rest is as in :func:`portfolio_values`. A payment at the very end of a year belongs to that year.

    Examples:
        >>> import mortbook as mb
        >>> import pandas as pd
        >>> men = mb.load_denmark("male").select(ages=(60, None))
        >>> fit = mb.model("lc").fit(men)
        >>> pensions = pd.DataFrame({"age": [65, 75], "amount": [1000, 2000]})
        >>> flows = mb.life.cash_flows(fit.forecast(50), pensions, interest=0.02)
        >>> flows.loc[2013].round().to_dict()
        {'payments': 2909.0, 'present value': 2852.0}
    """
    policies = match_policies(source, portfolio, terms, year, closure)
    paid, value = (table.mean(axis=1) for table in expected_payments(policies, interest))
    years = pd.RangeIndex(policies.first_year, policies.first_year + len(paid), name="year")
    result = pd.DataFrame({"payments": paid, "present value": value}, years)
    result.attrs["closure"] = policies.closure
    return result


def expected_payments(policies: Policies, interest: Interest) -> tuple[Array, Array]:
    """The payments and their present value, each years by paths.

    Policies on the same lives share their survival, so each year their amounts are added up first.
    """
    table = policies.table.assign(amount=policies.table["amount"] * policies.table["lives"])
    table["widowed"] = table["amount"] * table["reversion"]
    terms = ["cover", "frequency", "advance", "member", "spouse", "deferred", "end", "escalation"]
    if len(table) > 1:
        table = table.groupby(terms, sort=False)[["amount", "widowed"]].sum().reset_index()
    paid, value = np.zeros((2, policies.spans[0], policies.n_paths))
    with one_blas_thread():
        for (cover, frequency, advance), alike in table.groupby(terms[:3]):
            times = np.arange(len(paid))[:, None] + (np.arange(frequency) + (not advance)) / frequency
            discount = discount_factors(interest, times)
            columns = {name: alike[name].to_numpy() for name in alike}
            alive = np.ones((len(policies.ages), policies.n_paths))
            for step in range(alike["end"].max()):
                rates = policies.rates_in(step)
                single, joint = _weights(columns, step, len(rates))
                due, alive = _one_year(alive[: len(rates)], rates, single, joint, cover, frequency, advance)
                paid[step] += due.sum(axis=0)
                value[step] += discount[step] @ due
    return paid, value


def _weights(columns: Mapping[Any, Any], step: int, count: int) -> tuple[Array, Array]:
    """What a year's payments are worth per unit of survival: by life, and to be taken off by couple.

    A spouse is paid while alive, less while both are alive.
    """
    paying = (columns["deferred"] <= step) & (step < columns["end"])
    rise = (1 + columns["escalation"][paying]) ** (step - columns["deferred"][paying])
    member, spouse = (columns[name][paying] for name in ("member", "spouse"))
    own, widowed = (columns[name][paying] * rise for name in ("amount", "widowed"))
    single = np.bincount(member, own, count) + np.bincount(spouse, widowed, count)
    joint = np.bincount(member * count + spouse, widowed, count**2).reshape(count, count)
    return single.astype(float), joint.astype(float)


def _one_year(
    alive: Array, rates: Array, single: Array, joint: Array, cover: bool, frequency: int, advance: bool
) -> tuple[Array, Array]:
    """The expected payments on each of a year's dates, and the survivors at its end."""
    staying, due = np.exp(-rates / frequency), np.zeros((frequency, rates.shape[1]))
    members, spouses = np.flatnonzero(joint.any(axis=1)), np.flatnonzero(joint.any(axis=0))
    couples = joint[np.ix_(members, spouses)]
    for date in range(frequency):
        before, alive = alive, alive * staying
        share = before - alive if cover else before if advance else alive
        due[date] = single @ share
        if couples.size:
            due[date] -= np.einsum("lp,lp->p", share[members], couples @ share[spouses])
    return due / frequency, alive
