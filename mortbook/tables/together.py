"""Several populations: as one table, and on the same ages and years."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from mortbook.errors import DataError, listing, warn
from mortbook.tables.mortality import MortalityData
from mortbook.tables.surface import Surface


class Populations(dict[str, MortalityData]):
    """A dictionary of data, such as the two sexes."""

    def to_frame(self) -> pd.DataFrame:
        """The members' tables, one below the other."""
        return stacked(self)


def stacked(members: Mapping[str, Surface], **options: Any) -> pd.DataFrame:
    """One tidy table. A first column, ``member``, has the names, unless they are just the sexes."""
    frame = pd.concat({name: one.to_frame(**options) for name, one in members.items()}, names=["member"])
    are_sexes = all(name == one.population.sex for name, one in members.items())
    return frame.reset_index("member", drop=are_sexes).reset_index(drop=True)


def on_common_grid(populations: Mapping[str, MortalityData]) -> Populations:
    """The populations on the age groups and years that all of them have.

    A population that loses any gets a note, and one warning names them all. An open last group is kept
    only if it starts at the same age in all: 99+ is not the age 99 of a longer table.

    Examples:
        >>> import mortbook as mb
        >>> men = mb.load_denmark("male").select(years=(1990, 2012))
        >>> common = mb.data.on_common_grid({"men": men, "women": mb.load_denmark("female")})  # it warns
        >>> common["women"].years[[0, -1]].tolist()
        [1990, 2012]
    """
    if not isinstance(populations, Mapping) or not populations:
        raise DataError("Give the populations as a dictionary of names and data, with at least one entry.")
    if odd := [repr(name) for name, data in populations.items() if not isinstance(data, MortalityData)]:
        raise DataError(f"Each population must be MortalityData, and {listing(odd)} is not.")
    extents = "; ".join(
        f"{name} has ages {data.population.age_range} in {data.years[0]}–{data.years[-1]}"
        for name, data in populations.items()
    )
    years = reduce(np.intersect1d, (data.years for data in populations.values()))
    if not len(years):
        raise DataError(f"The populations have no year in common: {extents}.")
    groups = [set(zip(data.ages, data.population.widths, strict=True)) for data in populations.values()]
    shared = sorted(set.intersection(*groups))
    if not shared or sum(width for _, width in shared[:-1]) != shared[-1][0] - shared[0][0]:
        raise DataError(f"The populations share no run of ages, or group their ages differently: {extents}.")

    common = {
        name: data.select(ages=(int(shared[0][0]), int(shared[-1][0])), years=(int(years[0]), int(years[-1])))
        for name, data in populations.items()
    }
    cut = [name for name, data in common.items() if data.values.shape != populations[name].values.shape]
    if not cut:
        return Populations(populations)
    ages = common[cut[0]].population.age_range
    note = f"Only ages {ages} in {years[0]}–{years[-1]} are used, which all the populations have."
    warn(f"{note} That shortens {listing(cut)}.", "common years")
    return Populations({name: data._noting(note) if name in cut else data for name, data in common.items()})
