"""The key-age model of Atance, Balbás and Navarro (2019).

    change in log m(x) = alpha(x) + b(x) * change in log m(key age) + error

A fit chooses the key age, regresses every age on it, and smooths the slopes b into a curve s.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray, one_blas_thread
from mortbook.errors import DataError, check_choice, check_count, listing, option
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.changes import ChangeFit, observed_log_rates
from mortbook.models.core.fitted import numbered
from mortbook.models.core.observations import check_zero_deaths
from mortbook.models.key_age.heteroscedasticity import heteroscedasticity_tests
from mortbook.models.key_age.regression import choose_keys, explanatory_power, regress
from mortbook.parallel import root_seed, stream
from mortbook.solvers.curves import smooth
from mortbook.tables.mortality import MortalityData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SENSITIVITIES = ("parametric", "natural-spline", "alternative-spline", "raw")
ADULT = 18


@dataclass(frozen=True)
class KeyAge(Model):
    """The change in each log rate is alpha(x) + b(x) times the change at a key age.

    >>> import mortbook as mb
    >>> data = mb.load_denmark("male").select(ages=(55, 89))
    >>> mb.KeyAge().fit(data).key_ages
    (83,)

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

    _paths_hold_chance = True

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
                f"knots belong to a spline. Add {option('sensitivity', 'natural-spline')} or 'alternative-spline'."
            )

    def __str__(self) -> str:
        count = len(self.key_ages) if self.key_ages else self.n_keys
        keys = f", {count} key ages" if count > 1 else ""
        return f"Key-age model ({self.sensitivity.replace('-', ' ')}{keys})"

    def _fit(self, data: MortalityData, weights: Array, start: Fit | None) -> "KeyAgeFit":
        log_rates = observed_log_rates(data, weights, self.zero_deaths)
        keys = self._keys(np.diff(log_rates), data.ages)
        estimates = self._estimates(log_rates, keys, data.ages)
        return KeyAgeFit(self, data, weights, log_rates, keys, _has_drift=True, **estimates)

    def _keys(self, changes: Array, ages: IntArray) -> list[int]:
        """The rows of the key ages."""
        if self.key_ages is None:
            return choose_keys(changes, self._importance(ages), self.n_keys)
        if not 0 < len(self.key_ages) == len(set(self.key_ages) & set(ages)):
            raise DataError(f"key_ages must be distinct ages of the data, not {listing(self.key_ages)}.")
        return [int(row) for row in np.searchsorted(ages, self.key_ages)]

    def _estimates(self, log_rates: Array, keys: list[int], ages: IntArray) -> dict[str, Any]:
        alpha, b = regress(np.diff(log_rates), keys)
        if np.isnan(alpha[keys]).any():
            raise DataError(f"The key ages {listing(ages[keys])} have deaths in too few consecutive years.")
        s, curves = b.copy(), []
        for i, key in enumerate(ages[keys]):
            if self.sensitivity == "raw":
                facts = {"coefficients": int(np.isfinite(b[i]).sum()) - len(keys)}
            else:
                s[i], facts = smooth(self.sensitivity, ages.astype(float), b[i], int(key), self.knots)
            curves.append(facts)
        s[:, keys] = np.eye(len(keys))
        return {"_intercepts": alpha, "_slopes": b, "_sensitivities": s, "_curves": curves}

    def _importance(self, ages: IntArray) -> Array:
        if self.age_weights is None:
            weights = 1.0 * ((ages >= ADULT) | (ages[-1] < ADULT))
        else:
            weights = pd.Series(dict(self.age_weights), dtype=float).reindex(ages, fill_value=0).to_numpy()
        if not (np.all(weights >= 0) and weights.sum() > 0):
            raise DataError("age_weights must not be negative, and must give some age of the data a weight.")
        return weights / weights.sum()


@dataclass(frozen=True, eq=False, repr=False)
class KeyAgeFit(ChangeFit):
    """Its ``parameters`` are alpha, the raw slopes b, the smoothed ones s, and the key log rate k."""

    _slopes: Array
    _curves: list[dict[str, Any]]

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
        found, count = super().parameters, len(self._keys)
        for i, (b, s, k) in enumerate(zip(*(numbered(letter, count) for letter in "bsk"), strict=True)):
            found |= self._by_age(**{b: self._slopes[i], s: self._sensitivities[i]})
            found |= self._by_year(**{k: self._log_rates[self._keys[i]]})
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
        samples = (rng.choice(changes, changes.shape[1], axis=1) for _ in range(n))
        with one_blas_thread():
            chosen = [choose_keys(sample, importance, len(self._keys)) for sample in samples]
        shares = np.bincount(np.ravel(chosen), minlength=len(self.ages)) / n
        return pd.Series(shares, pd.Index(self.ages, name="age"), name="share of samples")

    def plot(self) -> "Figure":
        """The choice of the key age, its rate, and how the other ages follow it."""
        from mortbook.plots import Panel, draw

        found, keys = self.parameters, self.key_ages
        k, b, s = ({name: found[name] for name in found if name[0] == letter} for letter in "kbs")
        panels = [
            Panel("Which age explains most?", "Power", {"power": self.explanatory_power}, marks=keys),
            Panel(f"The key rate: age {listing(keys)}", "Log death rate", k),
            Panel("Sensitivity to the key rate", "Slope", s, dots=b, marks=keys),
            Panel("Each age's own trend", "Yearly change", {"alpha": found["alpha"]}, level=0),
        ]
        return draw(panels, 2)

    def _describe(self) -> dict[str, object]:
        return {"key ages": listing(self.key_ages), "normalisation": "s is 1 and alpha is 0 at a key age"}

    def _estimated(self, log_rates: Array) -> Self:
        return replace(self, **self.model._estimates(log_rates, self._keys, self.ages))
