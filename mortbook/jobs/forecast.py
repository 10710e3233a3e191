"""``mortbook forecast``, from end to end: read, prepare, fit, project, write."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from mortbook.errors import warn
from mortbook.jobs.export import write_csv, write_workbook
from mortbook.jobs.fit import assumptions, choose_model, fit_sexes
from mortbook.jobs.prepare import Span, prepare, prepare_reference, sex_warnings
from mortbook.jobs.project import ForecastRequest, Outlook, project
from mortbook.jobs.read import BySex, read_reference, read_sexes

SUFFIXES = (".csv", ".xlsx")
SHEETS = {"q": "q by year of birth", "improvement rate": "Improvement rates"}


@dataclass(frozen=True)
class Selection:
    """Which data to forecast from."""

    source: str
    sex: str | None = None
    ages: Span = None
    years: Span = None
    leave_out: Sequence[int] = ()
    reference: str | None = None
    hmd: Path | None = None
    read_options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, Any]:
        """The same choice, as the parameters of the report's notebook."""
        span = (*(self.ages or (None, None)), *(self.years or (None, None)))
        parameters = dict(zip(("min_age", "max_age", "first_year", "last_year"), span, strict=True))
        shared = ("source", "sex", "leave_out", "reference", "read_options")
        return parameters | {name: getattr(self, name) for name in shared}

    def load(self) -> tuple[BySex, BySex | None]:
        """Read and prepare the data, and their reference if there is one."""
        return self.prepared(read_sexes(self.source, self.sex, self.hmd, self.read_options))

    def prepared(self, sexes: BySex) -> tuple[BySex, BySex | None]:
        sexes = prepare(sexes, self.ages, self.years, self.leave_out, keep_thin_ages=bool(self.reference))
        if not self.reference:
            return sexes, None
        reference = read_reference(self.reference, sexes, self.hmd)
        return sexes, prepare_reference(reference, sexes, self.leave_out)


def run_forecast(selection: Selection, request: ForecastRequest, target: Path) -> list[str]:
    """Write the forecast, and return the lines that tell of it."""
    sexes, reference = selection.load()
    model = choose_model(request.model, request.model_option, request.shocks, reference, request.long_term)
    for caution in sex_warnings(sexes, model):
        warn(caution)
    outlooks = [project(fit, request) for fit in fit_sexes(model, sexes).values()]
    if target.suffix.lower() == ".xlsx":
        write_workbook(_sheets(outlooks), target)
    else:
        write_csv(pd.concat(map(_rows, outlooks)), target)
    return [line for outlook in outlooks for line in _account(outlook, request.level)]


def _rows(outlook: Outlook) -> pd.DataFrame:
    """Every kind of result in one table, told apart by ``measure``."""
    results = {"death rate": outlook.rates, **outlook.expectancies}
    for measure, table in outlook.generations.items():
        cells = table.T.stack().dropna().rename("central").reset_index()
        if "year" not in cells:
            cells["year"] = cells["year of birth"] + cells["age"]
        cells["year_of_birth"] = (cells["year"] - cells["age"]).astype("Int64")
        results[measure] = cells[["year", "age", "central", "year_of_birth"]]
    rows, fit = pd.concat(results, names=["measure"]).reset_index("measure"), outlook.fit
    labels = {"population": fit.population.name, "sex": fit.population.sex, "model": str(fit.model)}
    return rows.assign(**labels)[[*labels, *rows]]


def _sheets(outlooks: Sequence[Outlook]) -> dict[str, pd.DataFrame]:
    """A sheet for each kind of result. With two sexes, its first column says which."""
    sheets: dict[str, dict[str | None, pd.DataFrame]] = {}
    for outlook in outlooks:
        first, *others = outlook.expectancies.items()
        tables = {"Death rates": outlook.rates, "Life expectancy": first[1]}
        tables |= {name.capitalize(): table for name, table in others}
        tables |= {SHEETS[name]: table.reset_index() for name, table in outlook.generations.items()}
        tables["About"] = pd.Series(outlook.about).map(str).rename_axis("item").reset_index(name="value")
        for title, table in tables.items():
            sheets.setdefault(title, {})[outlook.fit.population.sex] = table
    if len(outlooks) == 1:
        return {title: next(iter(tables.values())) for title, tables in sheets.items()}
    return {title: pd.concat(tables, names=["sex"]).reset_index("sex") for title, tables in sheets.items()}


def _account(outlook: Outlook, level: float) -> list[str]:
    fit, ages = outlook.fit, outlook.fit.population.age_range
    lines = [f"{fit.model} for {fit.population.label}, ages {ages}, {fit.years[0]}–{fit.years[-1]}."]
    lines += [*fit.data.notes, *(f"{key}: {text}." for key, text in assumptions(fit).items())]
    if "holds at all older ages" not in outlook.about["life table"]:
        lines.append(outlook.about["life table"])
    for name, table in outlook.expectancies.items():
        for year, age, central, lower, upper in table.groupby("age").tail(1).itertuples(index=False):
            interval = f"{100 * level:g}% interval {lower:.1f} to {upper:.1f}"
            lines.append(f"At {age} in {year}, {name} is {central:.1f} ({interval})")
    return lines
