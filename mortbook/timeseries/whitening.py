"""The linear algebra of an exact Gaussian ARIMA model, through one banded Cholesky factor.

Applying the autoregressive polynomial to an ARMA series leaves a banded covariance (Ansley, 1979).
A missing value is one more regressor, integrated out (Gómez, Maravall and Peña, 1999). So likelihood,
residuals and forecasts are all least squares on whitened columns.

Polynomials are in the lag operator, lowest power first: (1, -ar1, ...) and (1, ma1, ...).
"""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from mortbook.arrays import Array, IntArray

Order = tuple[int, int, int]


class Whitener:
    """Turns columns that follow an ARMA(p, q) process into uncorrelated ones of the innovations' variance.

    A search calls it thousands of times on short columns, where statsmodels' innovations algorithm
    spends most of its time setting up.
    """

    def __init__(self, columns: Array, p: int, q: int) -> None:
        length, width = columns.shape
        lagged = np.zeros((p + 1, width, length))
        for lag in range(min(p + 1, length)):
            lagged[lag, :, lag:] = columns[: length - lag].T
        self._lagged = lagged.reshape(p + 1, -1)
        self._memory = max(p, q)
        self._band = np.empty((self._memory + 1, length), order="F")

    def __call__(self, ar: Array, ma: Array) -> tuple[Array, float]:
        """The whitened columns, and half the log determinant of their former covariance."""
        memory, band = self._memory, self._band
        band[: len(ma)] = np.correlate(ma, ma, "full")[len(ma) - 1 :, None]
        band[len(ma) :] = 0.0
        if len(ar) > 1:
            rows, columns, lags = _lower_triangle(memory)
            band[lags, columns] = _opening_covariance(ar, ma, memory)[rows, columns]
        factor, failed = lapack.dpbtrf(band, 1)
        if failed:
            raise np.linalg.LinAlgError("The covariance is singular.")
        filtered = ar.dot(self._lagged).reshape(-1, band.shape[1]).T
        return lapack.dtbtrs(factor, filtered, "L")[0], np.log(factor[0]).sum()


def _opening_covariance(ar: Array, ma: Array, memory: int) -> Array:
    """Covariance of the first filtered values, the only ones that the unseen past reaches."""
    padded = np.zeros((2, 2 * memory + 1))
    padded[0, : len(ar)], padded[1, : len(ma)] = ar, ma
    (ar_now, ar_past), (ma_now, ma_past) = padded[:, _toeplitz_blocks(memory)]
    # The Gohberg-Semencul form of the inverse covariance of a pure autoregression.
    precision = ar_now.dot(ar_now.T) - ar_past.T.dot(ar_past)
    carried = ma_now.dot(ar_past) - ar_now.dot(ma_past)
    _, solved, failed = lapack.dposv(precision, carried.T)
    if failed:
        raise np.linalg.LinAlgError("The autoregression is not stationary.")
    return ma_now.dot(ma_now.T) + carried.dot(solved)


@cache
def _toeplitz_blocks(size: int) -> IntArray:
    """Lags from a block of times to itself and to the block before. Negative ones index the padding."""
    lags = np.subtract.outer(np.arange(size), np.arange(size))
    return np.stack([lags, lags + size])


@cache
def _lower_triangle(size: int) -> tuple[IntArray, IntArray, IntArray]:
    rows, columns = np.tril_indices(size)
    return rows, columns, rows - columns


def trend(length: int, d: int) -> Array:
    """What the constant multiplies: one for a mean, time for a drift."""
    return np.arange(length, dtype=float) ** d


def design(values: Array, d: int, unknown: IntArray, *others: Array) -> Array:
    """Differences of: an indicator for each unknown position, any other columns, and the series."""
    times = np.arange(len(values))
    seen = ~np.isnan(values)
    # Any filling gives the same fit. A close one loses the fewest digits.
    filled = np.interp(times, times[seen], values[seen])
    return np.diff(np.column_stack([times[:, None] == unknown, *others, filled]), d, axis=0)


def predictive_triangle(
    values: Array, d: int, ar: Array, ma: Array, targets: IntArray
) -> tuple[Array, Array]:
    """Whitens the values at some positions in time order, given the rest with the gaps integrated out.

    Returns:
        The lower triangular matrix that turns prediction errors at `targets` into innovations, and the
        innovations of the series as `design` fills it.
    """
    gaps = np.setdiff1d(np.flatnonzero(np.isnan(values)), targets)
    columns = design(values, d, np.concatenate([gaps, targets[::-1]]))
    whitened, _ = Whitener(columns, len(ar) - 1, len(ma) - 1)(ar, ma)
    block = np.triu(lapack.dgeqrf(whitened)[0])[len(gaps) : len(gaps) + len(targets), len(gaps) :]
    block *= np.sign(block.diagonal())[:, None]
    return block[::-1, -2::-1], block[::-1, -1]
