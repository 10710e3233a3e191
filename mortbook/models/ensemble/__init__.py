"""The default forecast, one idea to a file. Its formula is in ``fit.py``."""

from mortbook.models.ensemble.model import Ensemble
from mortbook.models.ensemble.reference import COUNTRIES, Reference

__all__ = ["COUNTRIES", "Ensemble", "Reference"]
