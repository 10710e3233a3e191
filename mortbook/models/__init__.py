"""The models, and what fitting and projecting them returns."""

from mortbook.models.age_period_cohort import AgePeriodCohort
from mortbook.models.catalogue import model
from mortbook.models.core.base import Fit, GroupFit, Model
from mortbook.models.core.bootstrap import Bootstrap
from mortbook.models.core.future import Forecast, Simulation
from mortbook.models.core.options import Options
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

__all__ = [
    "AgePeriodCohort",
    "Bootstrap",
    "Ensemble",
    "Fit",
    "Forecast",
    "Functional",
    "GroupFit",
    "KeyAge",
    "LeeCarter",
    "LeeMiller",
    "LiLee",
    "Model",
    "Options",
    "ProductRatio",
    "QuantileLeeCarter",
    "Reference",
    "Relative",
    "Simulation",
    "Whittaker",
    "model",
]
