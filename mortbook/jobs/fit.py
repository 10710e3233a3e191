"""Chooses the model that a command was asked for, fits it, and says what it assumed."""

from collections.abc import Mapping, Sequence
from typing import Any

from mortbook.errors import DataError, option
from mortbook.jobs.prepare import sex_warnings
from mortbook.jobs.read import BySex
from mortbook.models.catalogue import model as named_model
from mortbook.models.core.base import Fit, Model
from mortbook.models.relative import Relative, RelativeFit

ASSUMPTIONS = (
    "reference",
    "actual over expected",
    "borrowed from the reference",
    "shock years",
    "long-term rate",
    "sexes",
)


def choose_model(
    name: str = "ensemble",
    options: Mapping[str, Any] | None = None,
    shocks: str | Sequence[int] | None = "auto",
    reference: BySex | None = None,
    long_term: float | None = None,
) -> Model:
    """The named model. Given a reference, that model forecasts it, and the data are tied to it."""
    options = dict(options or {})
    if name == "relative":
        if reference is None:
            raise DataError(
                f"The model 'relative' needs a large population. Name one with {option('reference')}."
            )
        name = "ensemble"
    if shocks != "auto":
        if name != "ensemble":
            raise DataError(
                f"Only the ensemble knows of shocks. For {name!r}, name such years with {option('leave_out')}."
            )
        options["shocks"] = shocks
    if long_term is not None:
        if name != "ensemble":
            raise DataError(f"Only the ensemble takes {option('long_term')}; {name!r} keeps its own trend.")
        options["long_term"] = long_term
    model = named_model(name, **options)
    if reference is None:
        return model
    return Relative(reference if len(reference) > 1 else next(iter(reference.values())), model)


def fit_sexes(model: Model, sexes: BySex) -> Mapping[str | None, Fit]:
    """Two sexes are fitted as a group: together, where the model can."""
    advice = next((f" {one.text}" for one in sex_warnings(sexes, model) if one.kind == "no reference"), "")
    try:
        fits = model.fit(sexes) if len(sexes) > 1 else {sex: model.fit(data) for sex, data in sexes.items()}
    except DataError as error:
        if any(data.rates.notna().any().sum() < model._fewest_years for data in sexes.values()):
            raise DataError(f"{error}{advice}") from None
        raise
    for fit in fits.values():
        if not fit.converged:
            raise DataError(
                f"{model} gives no forecast. {fit.cautions[0]} Try another model, or fewer ages.{advice}"
            )
    return fits


def assumptions(fit: Fit) -> dict[str, str]:
    """What the fit took from elsewhere, and which years it treated as shocks."""
    facts = fit.summary()
    found = {key.capitalize(): str(facts[key]) for key in ASSUMPTIONS if key in facts}
    if isinstance(fit, RelativeFit):
        found |= {
            f"{key} (in the reference's forecast)": text for key, text in assumptions(fit.reference).items()
        }
    return {key.replace("Borrowed from the reference", "Borrowed"): text for key, text in found.items()}
