"""Longevity and mortality risk of a portfolio."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from mortbook.errors import DataError, check_choice, check_count, check_probability, listing
from mortbook.life.annuities import Interest, discount_factors, survival_curve
from mortbook.models.core.future import Simulation
from mortbook.parallel import root_seed, stream

_DEFAULTS = {"kind": "annuity", "amount": 1.0, "lives": 1, "term": np.nan}


def portfolio_values(
    paths: Simulation,
    portfolio: pd.DataFrame,
    *,
    interest: Interest = 0.0,
    random_deaths: bool = False,
    seed: int | None = None,
) -> pd.Series:
    """The present value of all a portfolio's payments, on each simulated path.

    Args:
        paths: From any model's ``simulate``.
        portfolio: One row per group of policies, with the column ``age`` and optionally ``kind``
            (``"annuity"``, paid in arrears, or ``"life"``, paid at the end of the year of death),
            ``amount`` per life, ``lives``, and ``term`` (empty for life).
        interest: As in :func:`annuity`.
        random_deaths: Also draw who dies, as a small portfolio must. Otherwise deaths are as expected.
        seed: For those draws.
    """
    if not isinstance(paths, Simulation):
        raise DataError(f"Risk is measured on simulated paths, not on {type(paths).__name__}. Use simulate.")
    portfolio = pd.DataFrame(portfolio)
    unknown = [name for name in portfolio if name != "age" and name not in _DEFAULTS]
    if unknown or "age" not in portfolio or portfolio.empty:
        found = f" It has {listing(unknown)}." if unknown else ""
        raise DataError(f"A portfolio needs rows with an age, and may have {listing(_DEFAULTS)}.{found}")
    # A stream of its own, in case the paths were drawn with the same seed.
    rng, total = stream(root_seed(seed), 1), np.zeros(paths.values.shape[2])
    for row in portfolio.to_dict("records"):
        policy = _DEFAULTS | row
        check_choice("kind", policy["kind"], ("annuity", "life"))
        check_count("lives", policy["lives"], minimum=0)
        if not np.isfinite(policy["amount"]):
            raise DataError(f"The policies at age {policy['age']} have no amount.")
        term = None if pd.isna(policy["term"]) else int(policy["term"])
        survival = survival_curve(paths, policy["age"], term, None)
        alive = policy["lives"] * survival
        if random_deaths:
            for year, chance in enumerate(survival[1:] / np.maximum(survival[:-1], 1e-300)):
                alive[year + 1] = rng.binomial(alive[year].astype(np.int64), chance)
        payments = alive[1:] if policy["kind"] == "annuity" else -np.diff(alive, axis=0)
        total += policy["amount"] * discount_factors(interest, len(alive))[1:] @ payments
    return pd.Series(total, name="present value").rename_axis("path")


def value_at_risk(values: ArrayLike, level: float = 0.995) -> pd.Series:
    """The mean of simulated liabilities, and by how much the worst of them exceed it.

    The value at risk is the quantile at ``level`` less the mean. The expected shortfall is the
    average of the values from that quantile up, less the mean.
    """
    check_probability("level", level)
    sample = np.asarray(values, dtype=float)
    if sample.ndim != 1 or not np.isfinite(sample).all() or len(sample) * (1 - level) < 1 - 1e-9:
        raise DataError(
            f"A level of {level} needs one finite value for each of {round(1 / (1 - level))} paths or more."
        )
    mean, quantile = sample.mean(), np.quantile(sample, level)
    shortfall = sample[sample >= quantile].mean()
    return pd.Series({"mean": mean, "value at risk": quantile - mean, "expected shortfall": shortfall - mean})


def vasicek_quantile(
    probability: float, correlation: float, level: float = 0.995, size: float = 1.0
) -> float:
    """A quantile of the claims on a large portfolio whose lives share one normal factor.

    This is the approximation of Vasicek (1987), as in Atance et al. (2019). It is the whole
    quantile: take off ``size * probability`` to compare it with :func:`value_at_risk`.

    Args:
        probability: Each life's chance of a claim: of dying for life cover, of surviving for an endowment.
        correlation: Between the normal variables that decide any two lives.
        level: The confidence level.
        size: What is paid if every life claims.
    """
    check_probability("probability", probability)
    check_probability("level", level)
    if not 0 <= correlation < 1:
        raise DataError(f"correlation must be at least 0 and below 1, not {correlation!r}.")
    return float(
        size * ndtr((ndtri(probability) + np.sqrt(correlation) * ndtri(level)) / np.sqrt(1 - correlation))
    )


def vasicek_correlation(probabilities: ArrayLike) -> float:
    """The correlation that gives a claim probability the spread that it has over simulated paths."""
    variance = float(np.var(ndtri(np.asarray(probabilities, dtype=float)), ddof=1))
    if not np.isfinite(variance):
        raise DataError("probabilities must be two or more numbers strictly between 0 and 1.")
    return variance / (1 + variance)
