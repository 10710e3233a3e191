"""The key-age model of Atance, Balbás and Navarro (2019)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray, one_blas_thread
from mortbook.data.mortality import MortalityData
from mortbook.errors import DataError, check_choice, check_count, listing
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.changes import ChangeFit, observed_log_rates
from mortbook.models.core.heteroscedasticity import heteroscedasticity_tests
from mortbook.models.core.observations import check_zero_deaths
from mortbook.parallel import root_seed, stream
from mortbook.solvers.curves import fit_bell, fit_spline

SENSITIVITIES = ("parametric", "natural-spline", "alternative-spline", "raw")
ADULT = 18
FEWEST_AGES = 10  # for a smooth curve with up to seven coefficients


@dataclass(frozen=True)
class KeyAge(Model):
    """The change in each log rate is alpha(x) + b(x) times the change at a key age.

    Args:
        sensitivity: How b is smoothed: ``"parametric"`` (a bell around the key age, by GLS),
            ``"natural-spline"``, ``"alternative-spline"``, or ``"raw"`` for not at all.
        n_keys: How many key ages to choose. The paper uses one, and suggests more.
        key_ages: Use these instead of choosing.
        age_weights: How much each age matters to the choice, as a mapping from age to weight. By
            default ages from 18 count equally.
        knots: Use these inner knots instead of searching every set of whole ages.
        zero_deaths: Deaths to count in a cell that has none. By default such cells are left out.
    """

    sensitivity: str = "parametric"
    n_keys: int = 1
    key_ages: Any = None
    age_weights: Any = None
    knots: Any = None
    zero_deaths: float | None = None

    def __post_init__(self) -> None:
        check_choice("sensitivity", self.sensitivity, SENSITIVITIES)
        check_count("n_keys", self.n_keys)
        check_zero_deaths(self.zero_deaths)
        # Tuples, so that a model can be compared and hashed.
        if isinstance(self.age_weights, Mapping | pd.Series):
            object.__setattr__(self, "age_weights", tuple(self.age_weights.items()))
        for name in ("key_ages", "knots"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, tuple(np.atleast_1d(getattr(self, name)).tolist()))
        if self.knots is not None and "spline" not in self.sensitivity:
            raise DataError(
                "knots belong to a spline. Add sensitivity='natural-spline' or 'alternative-spline'."
            )

    def __str__(self) -> str:
        count = len(self.key_ages) if self.key_ages else self.n_keys
        return f"Key-age model ({self.sensitivity.replace('-', ' ')}{f', {count} key ages' * (count > 1)})"

    def _fit(self, data: MortalityData, prior: Array, start: Fit | None) -> "KeyAgeFit":
        log_rates = observed_log_rates(data, prior, self.zero_deaths)
        if self.key_ages is None:
            keys = choose_keys(np.diff(log_rates), self._importance(data.ages), self.n_keys)
        elif set(self.key_ages) <= set(data.ages) and len(set(self.key_ages)) == len(self.key_ages) > 0:
            keys = [int(row) for row in np.searchsorted(data.ages, self.key_ages)]
        else:
            raise DataError(f"key_ages must be distinct ages of the data, not {listing(self.key_ages)}.")
        blank = np.zeros((len(keys), len(log_rates)))
        return KeyAgeFit(self, data, prior, log_rates, keys, blank[0], blank, blank, ())._estimated(log_rates)

    def _importance(self, ages: IntArray) -> Array:
        if self.age_weights is None:
            weights = 1.0 * ((ages >= ADULT) | (ages[-1] < ADULT))
        else:
            weights = pd.Series(dict(self.age_weights), dtype=float).reindex(ages, fill_value=0).to_numpy()
        if not (np.all(weights >= 0) and weights.sum() > 0):
            raise DataError("age_weights must not be negative, and must give some age of the data a weight.")
        return weights / weights.sum()


def explanatory_power(changes: Array, importance: Array, given: list[int]) -> Array:
    """The weighted variance that each age would explain, on top of the key ages already given.

    Only the ages with the most complete record are candidates; the others get NaN.
    """
    seen = np.isfinite(changes)
    count = seen.sum(axis=1)
    centred = np.where(seen, changes - (np.nansum(changes, axis=1) / np.maximum(count, 1))[:, None], 0.0)
    basis = np.linalg.qr(centred[given].T).Q
    rest = centred - centred @ basis @ basis.T
    size = (rest**2).sum(axis=1)
    power = (importance / np.maximum(count - 1, 1)) @ (rest @ rest.T) ** 2 / np.maximum(size, 1e-20)
    count[given] = 0
    return np.where((count == count.max()) & (count > 0), power, np.nan)


def choose_keys(changes: Array, importance: Array, n_keys: int) -> list[int]:
    """Add the best age in turn, then swap single ages for as long as that helps."""
    if min(len(changes), np.isfinite(changes).sum(axis=1).max() - 1) <= n_keys:
        raise DataError(
            f"{n_keys} key age(s) need more than {n_keys} ages and {n_keys + 2} consecutive years."
        )
    keys: list[int] = []
    for _ in range(n_keys):
        keys.append(int(np.nanargmax(explanatory_power(changes, importance, keys))))
    for _ in range(10 * (n_keys - 1)):
        before = set(keys)
        for _ in range(n_keys):
            keys = [*keys[1:], int(np.nanargmax(explanatory_power(changes, importance, keys[1:])))]
        if set(keys) == before:
            break
    return sorted(keys)


@dataclass(frozen=True, eq=False, repr=False)
class KeyAgeFit(ChangeFit):
    """Its ``parameters`` are alpha, the raw slopes b, the smoothed ones s, and the key log rate k."""

    _slopes: Array
    _curves: tuple[dict[str, Any], ...]

    @property
    def key_ages(self) -> tuple[int, ...]:
        """The ages that drive all the others."""
        return tuple(int(age) for age in self.ages[self._keys])

    @property
    def explanatory_power(self) -> pd.Series:
        """The weighted variance that each age would explain as the only key age."""
        power = explanatory_power(np.diff(self._log_rates), self.model._importance(self.ages), [])
        return pd.Series(power, pd.Index(self.ages, name="age"), name="explanatory power")

    @property
    def curves(self) -> pd.DataFrame:
        """For each key age, the coefficients or knots of its sensitivity function, and its fit to b."""
        return pd.DataFrame(self._curves, index=pd.Index(self.key_ages, name="key age"))

    @property
    def parameters(self) -> dict[str, pd.Series]:
        found, ages, years = (
            super().parameters,
            pd.Index(self.ages, name="age"),
            pd.Index(self.years, name="year"),
        )
        for row, name in enumerate(self._index_names):
            series = (
                (self._slopes[row], ages),
                (self._sensitivities[row], ages),
                (self._log_rates[self._keys[row]], years),
            )
            for letter, (values, labels) in zip("bsk", series, strict=True):
                found[letter + name[1:]] = pd.Series(values, labels, name=letter + name[1:], copy=True)
        return found

    @property
    def n_params(self) -> int:
        others = int(np.isfinite(self._intercepts).sum()) - len(self._keys)
        return others + int(sum(curve["coefficients"] for curve in self._curves))

    def heteroscedasticity(self) -> pd.DataFrame:
        """p-values of four tests of constant variance, for the regression at each other age."""
        changes = np.diff(self._log_rates)
        rows = [row for row in np.flatnonzero(np.isfinite(self._intercepts)) if row not in self._keys]
        with one_blas_thread():
            tests = [heteroscedasticity_tests(changes[row], changes[self._keys]) for row in rows]
        return pd.DataFrame(tests, index=pd.Index(self.ages[rows], name="age"))

    def key_age_shares(self, n: int = 1000, seed: int | None = None) -> pd.Series:
        """How often each age is chosen when the yearly changes are resampled, whole years at a time."""
        check_count("n", n)
        changes, importance = np.diff(self._log_rates), self.model._importance(self.ages)
        changes, rng = changes[:, np.isfinite(changes).any(axis=0)], stream(root_seed(seed))
        with one_blas_thread():
            chosen = [
                choose_keys(rng.choice(changes, changes.shape[1], axis=1), importance, len(self._keys))
                for _ in range(n)
            ]
        shares = np.bincount(np.ravel(chosen), minlength=len(self.ages)) / n
        return pd.Series(shares, pd.Index(self.ages, name="age"), name="share of samples")

    @property
    def _index_names(self) -> list[str]:
        return ["k"] if len(self._keys) == 1 else [f"k{number + 1}" for number in range(len(self._keys))]

    def _describe(self) -> dict[str, object]:
        return {"key ages": listing(self.key_ages), "normalisation": "s is 1 and alpha is 0 at a key age"}

    def _estimated(self, log_rates: Array) -> Self:
        changes, identity = np.diff(log_rates), np.eye(len(self._keys))
        design = np.vstack([np.ones(changes.shape[1]), changes[self._keys]]).T
        seen = np.isfinite(changes) & np.isfinite(design).all(axis=1)
        design, enough = np.nan_to_num(design), seen.sum(axis=1) > design.shape[1]
        if not enough[self._keys].all():
            raise DataError(
                f"The key ages {listing(self.key_ages)} have deaths in too few consecutive years."
            )
        gram = np.einsum("xt,ti,tj->xij", seen, design, design)
        coefficients = np.einsum("xij,xj->ix", np.linalg.pinv(gram), np.where(seen, changes, 0) @ design)
        coefficients[:, ~enough] = np.nan
        coefficients[0, self._keys], coefficients[1:, self._keys] = 0, identity
        smoothed, curves = zip(*map(self._smooth, coefficients[1:], self.key_ages), strict=True)
        sensitivities = np.array(smoothed)
        sensitivities[:, self._keys] = identity
        return replace(
            self,
            _intercepts=coefficients[0],
            _slopes=coefficients[1:],
            _sensitivities=sensitivities,
            _curves=curves,
        )

    def _smooth(self, slopes: Array, key: int) -> tuple[Array, dict[str, Any]]:
        kind, ages, known = self.model.sensitivity, self.ages.astype(float), int(np.isfinite(slopes).sum())
        if kind == "raw":
            return slopes, {"coefficients": known - len(self._keys)}
        if known < FEWEST_AGES:
            raise DataError(
                f"Smoothing b needs {FEWEST_AGES} ages with deaths, not {known}. Use sensitivity='raw'."
            )
        facts: dict[str, Any]
        if kind == "parametric":
            curve, facts = fit_bell(ages, slopes, key)
            count = 2
        else:
            curve, knots = fit_spline(ages, slopes, key, kind == "natural-spline", self.model.knots)
            facts, count = {"knots": knots}, len(knots) + (1 if kind == "natural-spline" else 3)
        errors = float(np.nansum((slopes - curve) ** 2))
        adjusted = 1 - errors / max(known - count, 1) / max(float(np.nanvar(slopes, ddof=1)), 1e-300)
        return curve, facts | {"coefficients": count, "squared error": errors, "adjusted R2": adjusted}
