"""How well a simulated distribution foresaw an outcome."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mortbook.arrays import Array
from mortbook.models.core.future import tails


def describe_paths(paths: Array, outcomes: Array, levels: Sequence[float]) -> dict[str, Array]:
    """The median, the outcome's percentile, the CRPS and the intervals, with paths on the last axis."""
    ordered, count = np.sort(paths), paths.shape[-1]
    gaps = ordered - outcomes[..., None]
    half_spread = ordered @ (2 * np.arange(1, count + 1) - count - 1) / count**2
    columns = {
        "forecast": np.median(ordered, axis=-1),
        # Ties, as with a modal age, count half.
        "percentile": (1 - np.sign(gaps).mean(axis=-1)) / 2,
        "crps": np.abs(gaps).mean(axis=-1) - half_spread,
    }
    for level in levels:
        lower, upper = np.quantile(ordered, tails(level), axis=-1)
        columns |= {f"lower_{100 * level:g}": lower, f"upper_{100 * level:g}": upper}
    return columns


def ks_statistic(percentiles: ArrayLike) -> float:
    """The largest gap from the uniform law, times the root of the count; 1.36 is the 5% critical value."""
    sample = np.sort(np.asarray(percentiles, dtype=float))
    steps = np.linspace(0, 1, len(sample) + 1)
    return float(np.sqrt(len(sample)) * np.maximum(steps[1:] - sample, sample - steps[:-1]).max())
