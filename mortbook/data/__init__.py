"""Mortality data, and the ways to get it."""

from mortbook.data.denmark import load_denmark
from mortbook.data.download import fetch_hmd
from mortbook.data.hmd import has_hmd, hmd_folder, read_hmd
from mortbook.data.mortality import MortalityData
from mortbook.data.reading import read, sexes_in

__all__ = [
    "MortalityData",
    "fetch_hmd",
    "has_hmd",
    "hmd_folder",
    "load_denmark",
    "read",
    "read_hmd",
    "sexes_in",
]
