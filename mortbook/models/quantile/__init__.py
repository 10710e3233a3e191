"""Quantile Lee-Carter. ``model`` fits one level, and ``levels`` holds several together."""

from mortbook.models.quantile.levels import QuantileCurves, QuantileFits
from mortbook.models.quantile.model import QuantileFit, QuantileLeeCarter

__all__ = ["QuantileCurves", "QuantileFit", "QuantileFits", "QuantileLeeCarter"]
