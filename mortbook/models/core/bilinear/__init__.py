"""What Lee-Carter and the age-period-cohort models share: a(x) + sum of b(x) k(t) + c(x) g(t - x).

``model`` estimates it, ``fit`` holds the estimates, ``forecast`` carries them on, and ``cohorts`` has what
only a cohort effect needs.
"""

from mortbook.models.core.bilinear.cohorts import clip_cohorts, require_single_ages
from mortbook.models.core.bilinear.fit import BilinearFit
from mortbook.models.core.bilinear.model import BilinearModel

__all__ = ["BilinearFit", "BilinearModel", "clip_cohorts", "require_single_ages"]
