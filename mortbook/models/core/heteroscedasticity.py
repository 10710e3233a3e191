"""Four tests that a regression's errors have constant variance."""

import numpy as np

from mortbook.arrays import Array

TESTS = ("Breusch-Pagan", "White", "Goldfeld-Quandt", "Harrison-McCabe")
NULL_DRAWS = 4000


def heteroscedasticity_tests(response: Array, regressors: Array) -> dict[str, float]:
    """p-values, or NaN if the series is too short.

    The last two tests ask whether the variance is larger in the later half, as in R's lmtest.
    """
    from statsmodels.stats.diagnostic import het_breuschpagan, het_goldfeldquandt, het_white

    seen = np.isfinite(response) & np.isfinite(regressors).all(axis=0)
    response, design = response[seen], np.vstack([np.ones(seen.sum()), regressors[:, seen]]).T
    if len(response) < 2 * design.shape[1] + 2:
        return dict.fromkeys(TESTS, np.nan)
    basis = np.linalg.qr(design).Q
    # Harrison and McCabe's statistic has no simple law, so it is compared with normal errors.
    series = np.vstack([response, np.random.default_rng(0).standard_normal((NULL_DRAWS, len(response)))])
    errors = series - series @ basis @ basis.T
    early_share = (errors[:, : len(response) // 2] ** 2).sum(axis=1) / (errors**2).sum(axis=1)
    p_values = (
        het_breuschpagan(errors[0], design)[1],
        het_white(errors[0], design)[1],
        het_goldfeldquandt(response, design, result_object=True)[1],
        np.mean(early_share <= early_share[0]),
    )
    return dict(zip(TESTS, map(float, p_values), strict=True))
