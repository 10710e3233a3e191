"""Life tables, indicators, annuities and longevity risk."""

from mortbook.life.annuities import annuity, cohort_survival
from mortbook.life.capital import longevity_capital, one_year_values
from mortbook.life.decomposition import decompose
from mortbook.life.generational import GenerationalTable, generational_table
from mortbook.life.indicators import (
    age_contributions,
    gini,
    interquartile_range,
    life_expectancy,
    lorenz_curve,
    modal_age,
    sd_above_mode,
    shortest_interval,
    temporary_life_expectancy,
)
from mortbook.life.portfolio import cash_flows, portfolio_values
from mortbook.life.records import crude_rates, exact_exposure, january_counts
from mortbook.life.risk import value_at_risk, vasicek_correlation, vasicek_quantile
from mortbook.life.table import LifeTable, life_table

__all__ = [
    "GenerationalTable",
    "LifeTable",
    "age_contributions",
    "annuity",
    "cash_flows",
    "cohort_survival",
    "crude_rates",
    "decompose",
    "exact_exposure",
    "generational_table",
    "gini",
    "interquartile_range",
    "january_counts",
    "life_expectancy",
    "life_table",
    "longevity_capital",
    "lorenz_curve",
    "modal_age",
    "one_year_values",
    "portfolio_values",
    "sd_above_mode",
    "shortest_interval",
    "temporary_life_expectancy",
    "value_at_risk",
    "vasicek_correlation",
    "vasicek_quantile",
]
