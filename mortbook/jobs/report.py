"""What the report's notebook starts from. Users copy that notebook, so these names stay."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mortbook.jobs.fit import assumptions, choose_model, fit_sexes
from mortbook.jobs.forecast import Selection
from mortbook.jobs.prepare import Span, sex_warnings
from mortbook.life.closure import Closure, default_closure
from mortbook.models.core.base import Fit, Model
from mortbook.tables.mortality import MortalityData


@dataclass(frozen=True, eq=False)
class ReportBasis:
    """The default model fitted as ``mortbook forecast`` fits it. ``fits`` and ``assumptions`` are by sex."""

    model: Model
    fits: Mapping[str | None, Fit]
    closure: Closure
    cautions: list[str]
    assumptions: dict[str | None, dict[str, str]]


def report_basis(
    tables: Sequence[MortalityData],
    *,
    ages: Span = None,
    years: Span = None,
    leave_out: Sequence[int] = (),
    reference: str | None = None,
    shocks: str | Sequence[int] | None = "auto",
    closure: Closure = None,
    long_term: float | None = None,
) -> ReportBasis:
    """Prepare and fit the tables of one sex or of both.

    Examples:
        >>> import mortbook as mb
        >>> from mortbook.jobs.report import report_basis
        >>> basis = report_basis([mb.load_denmark("male")], ages=(60, None))
        >>> basis.assumptions["male"]["Shock years"]
        'none'
    """
    whole = {data.population.sex: data for data in sorted(tables, key=lambda data: data.population.label)}
    sexes, standard = Selection("", None, ages, years, leave_out, reference).prepared(whole)
    model = choose_model(shocks=shocks, reference=standard, long_term=long_term)
    fits = fit_sexes(model, sexes)
    rule = default_closure(next(iter(sexes.values()))) if closure is None else closure
    assumed = {sex: assumptions(fit) for sex, fit in fits.items()}
    return ReportBasis(model, fits, rule, [*map(str, sex_warnings(sexes, model))], assumed)
