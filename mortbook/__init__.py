"""Stochastic mortality models, life tables and backtests: the package behind the book."""

from mortbook.data import MortalityData, load_denmark, read_hmd
from mortbook.errors import DataError, MortalityWarning

__all__ = ["DataError", "MortalityData", "MortalityWarning", "load_denmark", "read_hmd"]
