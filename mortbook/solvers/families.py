"""Likelihoods with their canonical links. Cells of zero weight must hold finite numbers."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln, xlogy

from mortbook.arrays import Array

_LARGEST = 50.0  # on the link scale; keeps a wild trial step finite
_TINY = 1e-100  # keeps the log finite in a cell with no deaths, where it counts for nothing


class Evaluation(NamedTuple):
    deviance: float
    score: Array  # derivative of the log-likelihood with respect to each cell's predictor
    curvature: Array  # minus the second derivative


class Family(ABC):
    """Observations with their likelihood, which scores any predictor against them."""

    weights: Array
    """The weight of each cell."""

    @abstractmethod
    def evaluate(self, eta: Array) -> Evaluation: ...

    @abstractmethod
    def rough_response(self) -> tuple[Array, Array]:
        """The observations on the scale of the link, kept finite, and weights to go with them."""

    @abstractmethod
    def cell_deviance(self, eta: Array) -> Array: ...

    @abstractmethod
    def log_likelihood(self, eta: Array) -> float: ...

    def residuals(self, eta: Array) -> Array:
        """Deviance residuals; NaN in a cell with no weight."""
        size = np.sqrt(np.maximum(self.cell_deviance(eta), 0))
        return np.where(self.weights > 0, np.sign(self.evaluate(eta).score) * size, np.nan)


class Gaussian(Family):
    def __init__(self, response: Array, weights: Array) -> None:
        self.response, self.weights = response, weights

    def evaluate(self, eta: Array) -> Evaluation:
        error = self.response - eta
        score = self.weights * error
        return Evaluation(float(np.vdot(score, error)), score, self.weights)

    def rough_response(self) -> tuple[Array, Array]:
        return self.response, self.weights

    def cell_deviance(self, eta: Array) -> Array:
        return self.weights * (self.response - eta) ** 2

    def log_likelihood(self, eta: Array) -> float:
        weights = self.weights[self.weights > 0]
        variance = max(self.evaluate(eta).deviance / len(weights), np.finfo(float).tiny)
        return float(np.log(weights).sum() - len(weights) * (np.log(2 * np.pi * variance) + 1)) / 2


class Counts(Family):
    """Deaths out of an exposure. Weighting a cell is the same as scaling both."""

    def __init__(self, deaths: Array, exposure: Array, weights: Array) -> None:
        self.deaths, self.exposure, self.weights = deaths, exposure, weights
        self._events, self._at_risk = weights * deaths, weights * exposure
        self._log_rate = np.log((deaths + _TINY) / (exposure + _TINY))

    @abstractmethod
    def mean(self, eta: Array) -> Array:
        """Expected deaths per unit of exposure."""

    def with_deaths(self, deaths: Array) -> Self:
        return type(self)(deaths, self.exposure, self.weights)


class Poisson(Counts):
    def mean(self, eta: Array) -> Array:
        return np.exp(np.minimum(eta, _LARGEST))

    def evaluate(self, eta: Array) -> Evaluation:
        expected = self._at_risk * self.mean(eta)
        score = self._events - expected
        return Evaluation(
            2 * float(np.vdot(self._events, self._log_rate - eta) - score.sum()), score, expected
        )

    def rough_response(self) -> tuple[Array, Array]:
        deaths = self.deaths + 0.3
        return np.log(deaths / np.maximum(self.exposure, 0.3)), self.weights * deaths

    def cell_deviance(self, eta: Array) -> Array:
        return 2 * (self._events * (self._log_rate - eta - 1) + self._at_risk * self.mean(eta))

    def log_likelihood(self, eta: Array) -> float:
        saturated = xlogy(self.deaths, self.deaths) - self.deaths - gammaln(self.deaths + 1)
        return float(np.vdot(self.weights, saturated)) - self.evaluate(eta).deviance / 2


class Binomial(Counts):
    """Binomial deaths with a logit link. The exposure is the number of trials."""

    def __init__(self, deaths: Array, exposure: Array, weights: Array) -> None:
        super().__init__(deaths, exposure, weights)
        survival = 1 - deaths / np.where(exposure > 0, exposure, 1.0)
        self._saturated = self._events * self._log_rate + self._at_risk * survival * np.log(survival + _TINY)

    def mean(self, eta: Array) -> Array:
        odds = np.exp(np.minimum(eta, _LARGEST))
        return odds / (1 + odds)

    def evaluate(self, eta: Array) -> Evaluation:
        eta = np.minimum(eta, _LARGEST)
        odds = np.exp(eta)
        survival = 1 / (1 + odds)
        expected = self._at_risk * odds * survival
        deviance = 2 * float(self._half_deviance(eta, odds).sum())
        return Evaluation(deviance, self._events - expected, expected * survival)

    def rough_response(self) -> tuple[Array, Array]:
        died, survived = self.deaths + 0.3, self.exposure - self.deaths + 0.3
        return np.log(died / survived), self.weights * died * survived / (died + survived)

    def cell_deviance(self, eta: Array) -> Array:
        eta = np.minimum(eta, _LARGEST)
        return 2 * self._half_deviance(eta, np.exp(eta))

    def _half_deviance(self, eta: Array, odds: Array) -> Array:
        return self._saturated - self._events * eta + self._at_risk * np.log1p(odds)

    def log_likelihood(self, eta: Array) -> float:
        ways = (
            gammaln(self.exposure + 1) - gammaln(self.deaths + 1) - gammaln(self.exposure - self.deaths + 1)
        )
        return float(np.vdot(self.weights, ways) + self._saturated.sum()) - self.evaluate(eta).deviance / 2
