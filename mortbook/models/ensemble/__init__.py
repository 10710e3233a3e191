"""The default forecast, one idea to a file. Start at ``model.py``."""

from mortbook.models.ensemble.model import Ensemble
from mortbook.models.ensemble.reference import Reference

__all__ = ["Ensemble", "Reference"]
