"""A valuation's results, as tables."""

import html
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mortbook.errors import MortalityWarning
from mortbook.jobs.export import write_workbook
from mortbook.pensions.experience import Experience

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNDERSTOOD = (
    *("table", "table, as read", "table, in figures"),
    *("improvement, as read", "improvement, in figures"),
    *("curve, as read", "curve, in figures"),
)
"""The items of ``about`` that show how a stated basis was read."""

_FORMATS = {"share": "{:+.1%}"} | dict.fromkeys(
    ("liability", "capital", "change", "rows", "lives", "pensions a year"), "{:,.0f}"
)


@dataclass(frozen=True, eq=False, repr=False)
class Valuation:
    """What :func:`mortbook.value` found. It holds totals only, and shows itself in a notebook.

    Attributes:
        best_estimate: The present value of the expected payments.
        duration: The mean number of years to those payments, weighted by their present values.
        reconciliation: Rows, lives and pensions by class and sex, from the file to those valued.
        cash_flows: The expected payments of each year after the valuation date, and their present value.
        sensitivities: The liability with one assumption changed at a time.
        life_expectancy: Of the cohorts that are 65 now, and in 20 years.
        annuities: Life expectancy, and the value of 1 a year, at a few ages.
        capital: The best estimate, the 99.5% values at risk, and Solvency II's standard formula.
        risk: Those values at risk by source: the trend, the ratio, and who dies.
        experience: Actual over expected deaths by sex, beside any stated ratio. None if the file has no deaths.
        by_age: The same by age band, by lives.
        by_year: The same by calendar year, by lives.
        ratios: The fitted ratio by sex and age, with its limits. None if the basis states one.
        about: The date, the whole basis, how the file was read, its SHA-256, the version and the call.
        warnings: Every warning, each with a ``kind``, a ``text`` and a ``remedy``.

    Example:
        >>> import mortbook as mb
        >>> import pandas as pd
        >>> members = pd.DataFrame({"sex": ["F", "M"], "age": [70.5, 58.2], "pension": [9000, 4000]})
        >>> q = pd.Series({age: min(0.01 * 1.1 ** (age - 65), 1) for age in range(50, 121)})
        >>> valuation = mb.value(members, date="2025-06-30", table=q, pension_age=65)
        >>> valuation.reconciliation["pensions a year"]["total valued"].item()
        13000.0
    """

    name: str
    best_estimate: float
    duration: float
    reconciliation: pd.DataFrame
    cash_flows: pd.DataFrame
    sensitivities: pd.DataFrame
    life_expectancy: pd.DataFrame
    annuities: pd.DataFrame
    capital: pd.DataFrame
    risk: pd.DataFrame
    experience: Experience | None
    by_age: Experience | None
    by_year: Experience | None
    ratios: pd.DataFrame | None
    about: pd.Series
    warnings: tuple[MortalityWarning, ...]

    @property
    def lives(self) -> int:
        """The number of lives valued."""
        return int(self.reconciliation["lives"]["total valued", "all"])

    def plot(self) -> "Figure":
        """The expected payments, and their present value."""
        from mortbook.plots import lines

        return lines(self.cash_flows.rename(columns=str.capitalize), "A year")

    def to_excel(self, path: str | Path) -> None:
        """Write every table to a workbook."""
        warnings = [
            (one.kind, f"{one.about}: {one.text}" if one.about else one.text, one.remedy)
            for one in self.warnings
        ]
        tables = {
            "Cash flows": self.cash_flows,
            "Capital": self.capital,
            "Experience": self.by_age,
            "Ratios": self.ratios,
            "Annuities": self.annuities,
            "About": self.about.to_frame(),
            "Warnings": pd.DataFrame(
                warnings or [("none", "", "")], columns=["kind", "text", "remedy"]
            ).set_index("kind"),
            "Reconciliation": self.reconciliation,
            "Experience overall": self.experience,
            "Experience by year": self.by_year,
            "Sensitivities": self.sensitivities,
            "Life expectancy": self.life_expectancy,
            "Duration": pd.DataFrame({"years": [self.duration]}, pd.Index(["duration"], name="measure")),
            "Risk": self.risk,
        }
        write_workbook(
            {title: table.reset_index() for title, table in tables.items() if table is not None}, Path(path)
        )

    def __repr__(self) -> str:
        lines = [f"{self.lives:,} lives in force on {self.about['valuation date']}."]
        for measure, liability, _, share in self.capital.itertuples():
            lines.append(f"{measure.capitalize()}: {liability:,.0f}" + (f" ({share:+.1%})" if share else ""))
        extra = (
            f"{key.capitalize()}: {self.about[key]}"
            for key in (*UNDERSTOOD, "actual over expected", "not given")
            if key in self.about
        )
        return "\n".join([*lines, *extra])

    def _repr_html_(self) -> str:
        def shown(table: pd.DataFrame) -> str:
            formats = {name: _FORMATS.get(name, "{:.2f}").format for name in table}
            return table.to_html(formatters=formats, border=0, index_names=False, na_rep="")

        words = [
            f"{self.name}: {self.lives:,} lives in force on {self.about['valuation date']}.",
            *map(str, self.warnings),
        ]
        words += [f"{key.capitalize()}: {self.about[key]}" for key in UNDERSTOOD if key in self.about]
        words += [f"Not given: {self.about['not given']}"] if "not given" in self.about else []
        folded = {
            "Sensitivities": self.sensitivities,
            "Reconciliation": self.reconciliation,
            "Experience": self.experience,
        }
        parts = [*(f"<p>{html.escape(text)}</p>" for text in words), shown(self.capital)]
        parts += [
            f"<details><summary>{title}</summary>{shown(one)}</details>"
            for title, one in folded.items()
            if one is not None
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
