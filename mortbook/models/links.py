"""The two scales on which models are linear, and the way back to central death rates."""

from typing import Literal

import numpy as np

from mortbook.arrays import Array

Link = Literal["log", "logit"]
LINKS = ("log", "logit")


def to_link(rates: Array, link: Link) -> Array:
    """log m, or logit q with q = m / (1 + m/2). NaN where that is not finite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        eta = np.log(rates if link == "log" else rates / (1 - rates / 2))
    return np.where(np.isfinite(eta), eta, np.nan)


def from_link(eta: Array, link: Link) -> Array:
    """Central death rates, always finite."""
    rates = np.minimum(eta, 50.0)
    np.exp(rates, out=rates)
    if link == "logit":
        rates /= 1 + rates / 2
    return rates
