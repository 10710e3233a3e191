"""The options that ``forecast`` and ``simulate`` share."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, TypedDict

from mortbook.errors import DataError, check_choice, check_count
from mortbook.timeseries.process import ProcessChoice
from mortbook.timeseries.walk import DRIFTS, Randomness


class ForecastOptions(TypedDict, total=False):
    """The keywords of ``forecast``, for an editor to show. :class:`Options` explains them."""

    index: ProcessChoice
    drift: Literal["mean", "median"]
    drift_uncertainty: bool
    lookback: int | None
    cohort: ProcessChoice
    cohort_lookback: int | None
    jump_off: Literal["fitted", "observed"]


class PathOptions(ForecastOptions, total=False):
    """The keywords of ``simulate``."""

    innovations: Literal["normal", "bootstrap"]
    noise: bool


@dataclass(frozen=True)
class Options:
    """How a fit is carried into the future. Pass these as keywords to ``forecast`` or ``simulate``.

    Args:
        index: The process of the period indexes: ``"random-walk"`` (jointly, with drift), an ARIMA
            order ``(p, d, q)`` with drift, ``"auto"`` for ``auto_arima``, or a function that takes an
            index as an array and returns a fitted model: from ``fit_arima``, or a statsmodels ARIMA or
            state-space model. The key-age model defaults to ``"auto"``.
        drift: ``"mean"`` for least squares, or ``"median"`` for quantile regression (Liu and Yu, 2011).
        drift_uncertainty: Allow for the error in the estimated drift.
        lookback: Fit the process to this many recent years only.
        cohort: The process of the cohort effect, chosen like ``index``.
        cohort_lookback: Fit it to this many recent cohorts only.
        jump_off: Start from the ``"fitted"`` or the ``"observed"`` rates of the last year with data.
            An age with no deaths in that year starts from its fitted rate.
        innovations: For ``simulate``: ``"normal"`` shocks, or ``"bootstrap"`` to resample past ones.
        noise: For ``simulate``: switch off to leave out the future shocks themselves.
    """

    index: ProcessChoice = "random-walk"
    drift: str = "mean"
    drift_uncertainty: bool = True
    lookback: int | None = None
    cohort: ProcessChoice = (1, 1, 0)
    cohort_lookback: int | None = None
    jump_off: str = "fitted"
    innovations: str = "normal"
    noise: bool = True

    def __post_init__(self) -> None:
        check_choice("drift", self.drift, DRIFTS)
        check_choice("jump_off", self.jump_off, ("fitted", "observed"))
        check_choice("innovations", self.innovations, ("normal", "bootstrap"))
        for name in ("drift_uncertainty", "noise"):
            check_choice(name, getattr(self, name), (True, False))
        for name in ("lookback", "cohort_lookback"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), minimum=3)

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Options":
        known = [field.name for field in fields(cls)]
        if unknown := [name for name in given if name not in known]:
            raise DataError(f"Unknown option {unknown[0]!r}. The options are {', '.join(known)}.")
        return cls(**given)

    @property
    def randomness(self) -> Randomness:
        return Randomness(
            drift_uncertainty=self.drift_uncertainty, innovations=self.innovations, noise=self.noise
        )
