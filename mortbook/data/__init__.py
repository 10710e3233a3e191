"""Mortality data, and the ways to get it."""

from mortbook.data.denmark import load_denmark
from mortbook.data.download import fetch_hmd
from mortbook.data.eurostat import fetch_eurostat
from mortbook.data.hmd import read_hmd
from mortbook.data.mortality import MortalityData
from mortbook.data.policies import Records, read_policies, read_records
from mortbook.data.reading import read
from mortbook.data.together import on_common_grid

__all__ = [
    "MortalityData",
    "Records",
    "fetch_eurostat",
    "fetch_hmd",
    "load_denmark",
    "on_common_grid",
    "read",
    "read_hmd",
    "read_policies",
    "read_records",
]
