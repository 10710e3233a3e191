"""The two scales on which models are linear, and the way back to central death rates."""

from typing import Literal

import numpy as np

from mortbook.arrays import Array

Link = Literal["log", "logit"]
LINKS = ("log", "logit")
_LARGEST = 50.0  # on the link scale; keeps a runaway forecast finite


def to_link(rates: Array, link: Link) -> Array:
    """log m, or logit q with q = m / (1 + m/2). NaN where that is not finite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        eta = np.log(rates if link == "log" else rates / (1 - rates / 2))
    return np.where(np.isfinite(eta), eta, np.nan)


def from_link(eta: Array, link: Link, out: Array | None = None) -> Array:
    """Central death rates, always finite."""
    rates = np.minimum(eta, _LARGEST, out=out)
    np.exp(rates, out=rates)
    if link == "logit":
        rates /= 1 + rates / 2
    return rates


def log_from_link(eta: Array, link: Link) -> Array:
    """Log central death rates, finite even where the rates themselves underflow to zero."""
    capped = np.minimum(eta, _LARGEST)
    return capped if link == "log" else capped - np.log1p(np.exp(capped) / 2)
