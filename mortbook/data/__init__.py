"""Mortality data, and the ways to get it."""

from mortbook.data.denmark import load_denmark
from mortbook.data.hmd import read_hmd
from mortbook.data.mortality import MortalityData

__all__ = ["MortalityData", "load_denmark", "read_hmd"]
