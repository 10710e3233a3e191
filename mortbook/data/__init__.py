"""Mortality data, and the ways to get it."""

from mortbook.data.denmark import load_denmark
from mortbook.data.download import fetch_hmd
from mortbook.data.eurostat import fetch_eurostat
from mortbook.data.hmd import read_hmd
from mortbook.data.mortality import MortalityData
from mortbook.data.policies import read_policies
from mortbook.data.reading import read

__all__ = [
    "MortalityData",
    "fetch_eurostat",
    "fetch_hmd",
    "load_denmark",
    "read",
    "read_hmd",
    "read_policies",
]
