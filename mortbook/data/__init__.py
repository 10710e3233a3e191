"""The public names for getting mortality data. The code is in ``tables``, ``readers`` and ``pensions``."""

from mortbook.pensions.members import Records, read_policies, read_records
from mortbook.readers.download import fetch_hmd
from mortbook.readers.eurostat import fetch_eurostat
from mortbook.readers.hmd import read_hmd
from mortbook.readers.reading import read
from mortbook.tables.denmark import load_denmark
from mortbook.tables.mortality import MortalityData
from mortbook.tables.together import on_common_grid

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
