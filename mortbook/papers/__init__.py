"""A file for each of the five papers: its experiment, and its conclusions as tests on any population."""

# Importing a paper's file is what enters its claims.
from mortbook.papers import paper1_quantiles, paper2_indicators, paper3_key_age, paper4_drift, paper5_scale
from mortbook.papers.elsewhere import on_common_design, since_the_papers
from mortbook.papers.table import Claims, statements
from mortbook.papers.verdicts import claims

__all__ = [
    "Claims",
    "claims",
    "on_common_design",
    "paper1_quantiles",
    "paper2_indicators",
    "paper3_key_age",
    "paper4_drift",
    "paper5_scale",
    "since_the_papers",
    "statements",
]
