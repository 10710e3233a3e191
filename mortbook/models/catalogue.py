"""Models by name, for notebook parameters and the command line."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

from mortbook.errors import DataError, check_choice
from mortbook.models import named
from mortbook.models.baselines import Baseline
from mortbook.models.core.base import Model
from mortbook.models.ensemble import Ensemble
from mortbook.models.functional import Functional
from mortbook.models.key_age import KeyAge
from mortbook.models.lee_carter import LeeCarter
from mortbook.models.li_lee import LiLee
from mortbook.models.product_ratio import ProductRatio
from mortbook.models.quantile import QuantileLeeCarter
from mortbook.models.relative import Relative
from mortbook.models.whittaker import Whittaker

CATALOGUE: dict[str, Callable[..., Model]] = {
    "lc": LeeCarter,
    "lc-svd": partial(LeeCarter, method="svd"),
    "lc-lognormal": partial(LeeCarter, method="lognormal"),
    "lc-quantile": QuantileLeeCarter,
    "lc2": named.lc2,
    "apc": named.apc,
    "m5": named.m5,
    "m6": named.m6,
    "m7": named.m7,
    "m8": named.m8,
    "rh": named.rh,
    "plat": named.plat,
    "key-age": KeyAge,
    "functional": Functional,
    "li-lee": LiLee,
    "product-ratio": ProductRatio,
    "ensemble": Ensemble,
    "relative": Relative,
    "whittaker": Whittaker,
    "no-change": partial(Baseline, drift=False),
    "random-walk": partial(Baseline, drift=True),
}


def model(name: str, /, **options: Any) -> Model:
    """A model by its name, such as ``model("m7", link="logit", clip=3)``."""
    check_choice("The model's name", name, CATALOGUE)
    known = signature(CATALOGUE[name]).parameters
    if unknown := [option for option in options if option not in known]:
        raise DataError(
            f"The model {name!r} has no option {unknown[0]!r}. Its options are {', '.join(known)}."
        )
    return CATALOGUE[name](**options)
