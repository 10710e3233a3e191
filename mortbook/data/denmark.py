"""The bundled Danish table."""

import math
from importlib.resources import files
from typing import Literal, overload

import pandas as pd

from mortbook.data.mortality import BOTH, SEXES, MortalityData
from mortbook.errors import check_choice


@overload
def load_denmark(sex: Literal["both"]) -> dict[str, MortalityData]: ...  # type: ignore[overload-overlap]
@overload
def load_denmark(sex: str = "male") -> MortalityData: ...
def load_denmark(sex: str = "male") -> MortalityData | dict[str, MortalityData]:
    """Danish deaths and person-years, 1974–2012, at ages 0–98 and 99+.

    The figures are from Statistics Denmark, by way of the data set ``M.dk`` in the R package Epi.

    Args:
        sex: ``"female"``, ``"male"``, ``"total"``, or ``"both"`` for a dictionary of females and males.
    """
    check_choice("sex", sex, (*SEXES, "both"))
    if sex == "both":
        return {one: load_denmark(one) for one in BOTH}
    with files("mortbook.data").joinpath("denmark.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, comment="#")
    chosen = table if sex == "total" else table[table["sex"] == sex]
    grid = chosen.groupby(["age", "year"])[["deaths", "exposure"]].sum().unstack()
    return MortalityData(
        grid["deaths"],
        grid["exposure"],
        name="Denmark",
        sex=sex,
        last_width=math.inf,
        source="Statistics Denmark, through the R package Epi",
    )
