"""A valuation as a report."""

from collections.abc import Iterator
from typing import Any

from mortbook.pensions.valuation import Valuation
from mortbook.pensions.valuation.result import UNDERSTOOD
from mortbook.plots import lines
from mortbook.publish.outputs import Output, as_caption, as_image, as_markdown, as_note, as_table, plain
from mortbook.publish.site.page import as_page

_DIGITS = {"share": "+.1%"} | dict.fromkeys(("liability", "capital", "change", "actual", "expected"), 0)


def valuation_page(valuation: Valuation) -> str:
    return as_page(f"Valuation: {valuation.name}", _outputs(valuation))


def _outputs(valuation: Valuation) -> Iterator[Output]:
    about, run_off = valuation.about, valuation.capital["share"].get("run-off value at risk")
    margin = (
        ""
        if run_off is None
        else f"To cover all but one in 200 futures, until the last pension is paid, takes {run_off:.1%} more."
    )
    yield as_markdown(f"""
        # Valuation: {plain(valuation.name)}

        > On {about["valuation date"]}, the pensions of {valuation.lives:,} lives have a best-estimate value of
        > **{valuation.best_estimate:,.0f}**. {margin}

        ## Warnings

        {"" if valuation.warnings else "There are none."}
    """)
    yield from (as_note(str(warning)) for warning in valuation.warnings)
    if understood := [key for key in UNDERSTOOD if key in about]:
        yield as_markdown("""
            ## The stated basis, as it was understood

            Hold these figures against the publication. Life expectancy, e, is that of one year's rates, with no
            later improvement. The last section names whatever was ignored.
        """)
        yield as_table(about[understood].rename(None), "")
    yield as_markdown("## From the file to the lives valued\n\nEach row of the file is in one class.")
    yield as_table(valuation.reconciliation, "Reconciliation.", 0)
    if valuation.experience is not None:
        yield from _experience(valuation)
    yield as_markdown("## The liability")
    yield from _figure(
        valuation.plot(),
        "Expected payments, and their value today. The liability is the area under the present values.",
    )
    yield as_table(valuation.annuities, "Cohort life expectancy, and the value of 1 a year on a single life.")
    yield as_markdown(f"""
        ## If the basis were different

        The duration, which is the mean time to the payments by their present values, is {valuation.duration:.1f} years.
    """)
    yield as_table(valuation.sensitivities, "Sensitivities: one change at a time.", _DIGITS)
    yield as_table(valuation.life_expectancy, "Cohort life expectancy, as accounts disclose it.", 1)
    yield as_markdown(f"""
        ## Its risk

        A value at risk is the loss that one future in 200 exceeds. The run-off one follows every future to its end.
        The one-year one counts next year's deaths and the new assumption that they lead to. The standard formula
        lowers every chance of dying by 20%. {"Not given: " + plain(about["not given"]) if "not given" in about else ""}
    """)
    yield as_table(valuation.capital, "Longevity capital.", _DIGITS)
    yield as_table(
        valuation.risk,
        "Each source of risk alone. They seldom strike at once, so they do not add up.",
        _DIGITS,
    )
    yield as_markdown("## The basis, and how it was made")
    yield as_table(about.rename(None), "")


def _experience(valuation: Any) -> Iterator[Output]:
    yield as_markdown(f"""
        ## The experience

        Expected deaths are those that the reference or the table gives for the same ages and years, before any ratio.
        A ratio below 1 means that members live longer. Years left out of the overall ratio:
        {valuation.about["years left out of the ratio"]}.
    """)
    yield as_table(valuation.experience, "Actual over expected deaths, with 95% intervals.", _DIGITS)
    yield from _figure(
        valuation.by_age.plot(), "By lives and age band. A short bar has many deaths behind it."
    )
    yield as_table(
        valuation.by_year, "By lives and calendar year. A step can show purged or unreported deaths.", _DIGITS
    )
    if valuation.ratios is not None:
        yield as_markdown("""
            ## The assumption

            Each rate is the reference population's forecast, times a smooth ratio by age that is taken to last.
        """)
        tables = {sex: table.droplevel("sex") for sex, table in valuation.ratios.groupby("sex")}
        bands = {sex: (table["lower"], table["upper"]) for sex, table in tables.items()}
        curves = {sex: table["ratio"] for sex, table in tables.items()}
        yield from _figure(
            lines(curves, "Rate over the reference's", bands=bands, level=1),
            "The ratio, with 95% limits. They widen at ages where the scheme has few deaths.",
        )


def _figure(figure: Any, caption: str) -> list[Output]:
    return [as_image(figure, caption)[0], as_caption(caption)]
