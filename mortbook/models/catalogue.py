"""Models by name, for notebook parameters and the command line."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from inspect import signature
from typing import Any, Literal, TypedDict, Unpack

from mortbook.errors import DataError, check_choice
from mortbook.models import named
from mortbook.models.baselines import Baseline
from mortbook.models.core.base import Model
from mortbook.models.core.links import Link
from mortbook.models.ensemble import Ensemble, Reference
from mortbook.models.functional import Functional
from mortbook.models.key_age import KeyAge
from mortbook.models.lee_carter import LeeCarter
from mortbook.models.lee_miller import LeeMiller
from mortbook.models.li_lee import LiLee
from mortbook.models.product_ratio import ProductRatio
from mortbook.models.quantile import QuantileLeeCarter
from mortbook.models.relative import Relative
from mortbook.models.whittaker import Whittaker
from mortbook.tables.mortality import MortalityData

CATALOGUE: dict[str, Callable[..., Model]] = {
    "lc": LeeCarter,
    "lc-svd": partial(LeeCarter, method="svd"),
    "lc-lognormal": partial(LeeCarter, method="lognormal"),
    "lc-quantile": QuantileLeeCarter,
    "lee-miller": LeeMiller,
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


class ModelOptions(TypedDict, total=False):
    """The options of all the models, for an editor to show. Each model takes only its own."""

    link: Link
    clip: int
    method: str
    match_deaths: bool
    zero_deaths: float | None
    quantile: float
    xc: float | None
    cohort_trend: bool
    reduced: bool
    sensitivity: Literal["parametric", "natural-spline", "alternative-spline", "raw"]
    n_keys: int
    key_ages: int | Sequence[int] | None
    age_weights: Mapping[int, float] | None
    knots: Sequence[float] | None
    components: int
    ratio_components: int
    smoothing: str | float | tuple[float, ...] | None
    trend: MortalityData | Mapping[Any, Any] | None
    by_sex: bool | None
    windows: tuple[int, ...]
    cohorts: bool
    drift_error: float
    reference: Reference | MortalityData | Mapping[Any, Any] | str | None
    shocks: str | Iterable[int] | None
    long_term: float | None
    model: Model
    ages: tuple[int, int] | None
    by: Literal["age", "age and year"] | None
    drift: bool


def model(name: str, /, **options: Unpack[ModelOptions]) -> Model:
    """A model by its name. If in doubt, take ``"ensemble"``.

    >>> import mortbook as mb
    >>> print(mb.model("m7", link="log", clip=2))
    M7 (Poisson)
    >>> mb.model("lc").fit(mb.load_denmark("male")).forecast(20).rates.shape
    (100, 20)

    ================= ============================================= ==============================
    Name              Model                                         Options
    ================= ============================================= ==============================
    ``ensemble``      Recent trends, pooled with other countries'   those of ``Ensemble``
    ``lc``            Lee-Carter, with Poisson deaths               those of ``LeeCarter``
    ``lc-svd``        Lee-Carter, by least squares                  those of ``LeeCarter``
    ``lc-lognormal``  The same, with mean rates in place of medians those of ``LeeCarter``
    ``lc-quantile``   Lee-Carter for the median or another quantile those of ``QuantileLeeCarter``
    ``lee-miller``    Lee-Carter, matched to life expectancy        zero_deaths
    ``lc2``           Lee-Carter with two indexes                   link, clip
    ``apc``           Age, period and cohort effects                link, clip
    ``m5``            Cairns-Blake-Dowd: a straight line over age   link, clip
    ``m6``            M5 with a cohort effect                       link, clip
    ``m7``            M6 with curvature                             link, clip
    ``m8``            M5 with a cohort effect that fades with age   link, clip, xc
    ``rh``            Renshaw-Haberman: Lee-Carter with cohorts     link, clip, cohort_trend
    ``plat``          Plat: three indexes and a cohort effect       link, clip, reduced
    ``key-age``       Every age follows the changes at one age      those of ``KeyAge``
    ``functional``    Principal components of smoothed rates        those of ``Functional``
    ``li-lee``        For a group: a common trend, and deviations   those of ``LiLee``
    ``product-ratio`` For a group: its mean, and ratios to it       those of ``ProductRatio``
    ``relative``      A small population against a reference        those of ``Relative``
    ``whittaker``     Whittaker-Henderson graduation                those of ``Whittaker``
    ``no-change``     The last observed rates                       zero_deaths
    ``random-walk``   Those, plus each age's mean change            zero_deaths
    ================= ============================================= ==============================
    """
    check_choice("The model's name", name, CATALOGUE)
    known = signature(CATALOGUE[name]).parameters
    if unknown := [option for option in options if option not in known]:
        raise DataError(
            f"The model {name!r} has no option {unknown[0]!r}. Its options are {', '.join(known)}."
        )
    return CATALOGUE[name](**options)
