"""What a cohort effect asks of the data, and how it goes wrong."""

from mortbook.arrays import Array
from mortbook.errors import DataError, option
from mortbook.solvers.predictor import Predictor, cohort_of_cell
from mortbook.tables.mortality import MortalityData


def clip_cohorts(weights: Array, clip: int, data: MortalityData) -> Array:
    """No weight for the oldest and the youngest ``clip`` cohorts that have data."""
    if not clip:
        return weights
    require_single_ages(data, "Clipping cohorts")
    cohorts = cohort_of_cell(*weights.shape)
    present = cohorts[weights > 0]
    clipped = weights * ((cohorts >= present.min() + clip) & (cohorts <= present.max() - clip))
    if not clipped.any():
        raise DataError(
            f"{option('clip', clip)} leaves no cohort of {data.population.label}. Use a smaller clip."
        )
    return clipped


def require_single_ages(data: MortalityData, who: str) -> None:
    if not data.population.single_ages:
        raise DataError(
            f"{who} needs single years of age, because a cohort cannot be followed through the age "
            f"groups of {data.population.name}. Use a model without cohorts, such as 'lc'."
        )


def cohort_weakness(predictor: Predictor, trends_can_cancel: bool) -> tuple[str, str]:
    """For a warning: why a forecast with this cohort effect may run wild, and the remedy."""
    if not predictor.has_static_term:
        return (
            "With no term for each age, the cohort effect takes up the curve of mortality over age, and carries "
            "it along as the cohorts grow old.",
            "Use a model that has one, such as 'plat', 'apc' or 'lc'.",
        )
    remedy = option("cohort_trend", False) if trends_can_cancel else "a larger clip"
    return (
        "Trends in the cohort effect and the period indexes cancel in the fit, but not in the future.",
        f"Try {remedy}, or a model without cohorts, such as 'lc'.",
    )
