"""A valuation as a report."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from mortbook.jobs.value import Valuation
from mortbook.plots import lines
from mortbook.publish.outputs import Output, as_caption, as_image, as_markdown, as_note, as_table, plain
from mortbook.publish.site.page import as_page


def valuation_page(valuation: Valuation, cautions: Sequence[str]) -> str:
    return as_page(f"Valuation: {valuation.name}", _outputs(valuation, cautions))


def _outputs(valuation: Valuation, cautions: Sequence[str]) -> Iterator[Output]:
    capital = valuation.capital
    yield as_markdown(f"""
        # Valuation: {plain(valuation.name)}

        > The pensions of {valuation.members["lives"].sum():,.0f} lives have a best-estimate value of
        > **{capital.loc["best estimate", "liability"]:,.0f}**. To cover all but one in 200 futures, until the last
        > pension is paid, takes {capital.loc["run-off value at risk", "share"]:.1%} more.
    """)
    yield from map(as_note, cautions)
    yield as_table(valuation.members, "In force at the valuation date.", 0)
    yield as_markdown("""
        ## The experience

        Expected deaths are those that the reference population's rates give for the same ages and years. A ratio
        below 1 means that members live longer than the reference.
    """)
    digits = {"actual": 0, "expected": 0}
    yield as_table(valuation.experience, "Actual over expected deaths, with 95% intervals.", digits)
    yield from _figure(
        valuation.by_age.plot(), "By lives and age band. A short bar has many deaths behind it."
    )
    yield as_markdown("""
        ## The assumption

        Each rate is the reference population's forecast, times a smooth ratio by age that is taken to last.
    """)
    ratios = valuation.ratios
    bands = {sex: (table["lower"], table["upper"]) for sex, table in ratios.items()}
    yield from _figure(
        lines(
            {sex: table["ratio"] for sex, table in ratios.items()},
            "Rate over the reference's",
            bands=bands,
            level=1,
        ),
        "The ratio, with 95% limits. They widen at ages where the scheme has few deaths.",
    )
    yield as_table(valuation.factors, "Cohort life expectancy, and the value of 1 a year on a single life.")
    yield as_markdown("## The liability")
    yield from _figure(
        lines(valuation.cash_flows.rename(columns=str.capitalize), "A year"),
        "Expected payments, and their value today. The liability is the area under the present values.",
    )
    yield as_markdown("""
        ## Its risk

        The one-year value at risk is the 99.5% loss from next year's deaths and the new assumption that they lead to.
        The run-off one follows every future to its end. The standard formula lowers all death rates by 20%.
        The values at risk allow for error in the trend and in the ratio. None allows for the chance of which members
        die, which matters in a small scheme or one with a few large pensions.
    """)
    yield as_table(capital, "Longevity capital.", {"liability": 0, "capital": 0, "share": ".1%"})
    yield as_markdown("## How it was made")
    yield as_table(pd.Series(valuation.about), "")


def _figure(figure: Any, caption: str) -> list[Output]:
    return [as_image(figure, caption)[0], as_caption(caption)]
