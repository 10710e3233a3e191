"""The bundled Danish table."""

import math
from importlib.resources import files
from typing import Literal, overload

import pandas as pd

from mortbook.errors import check_choice
from mortbook.tables.mortality import BOTH, SEXES, MortalityData
from mortbook.tables.together import Populations


@overload
def load_denmark(sex: Literal["both"]) -> Populations: ...  # type: ignore[overload-overlap]
@overload
def load_denmark(sex: str = "male") -> MortalityData: ...
def load_denmark(sex: str = "male") -> MortalityData | Populations:
    """Danish deaths and person-years, 1974–2012, at ages 0–98 and 99+.

    The figures are from Statistics Denmark, by way of the data set ``M.dk`` in the R package Epi.

    Args:
        sex: ``"female"``, ``"male"``, ``"total"``, or ``"both"`` for a dictionary of females and males.

    Examples:
        >>> import mortbook as mb
        >>> mb.load_denmark("female").deaths.loc[65, 2011:].to_dict()
        {2011: 375.0, 2012: 376.0}
    """
    check_choice("sex", sex, (*SEXES, "both"))
    if sex == "both":
        return Populations({one: load_denmark(one) for one in BOTH})
    with files("mortbook.tables").joinpath("denmark.csv").open(encoding="utf-8") as file:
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
