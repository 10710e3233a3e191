"""A file for each of the five papers: its experiment, and its conclusions as tests on any population."""

# Importing a paper's file is what enters its claims.
from mortbook.papers import paper1_quantiles, paper2_indicators, paper3_key_age, paper4_drift, paper5_scale  # noqa: F401
from mortbook.papers.elsewhere import on_common_design, since_the_papers
from mortbook.papers.paper3_key_age import four_schemes, since_peak
from mortbook.papers.table import Claims, statements
from mortbook.papers.verdicts import claims

__all__ = [
    "Claims",
    "claims",
    "four_schemes",
    "on_common_design",
    "since_peak",
    "since_the_papers",
    "statements",
]
