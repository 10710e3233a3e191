"""The book's notebooks, and the data that each was written for."""

from dataclasses import dataclass, field

from mortbook.papers import elsewhere

ANSWER_KEY = "mortbook-answer"
"""Marks the outputs that hold a chapter's answer and its picture."""
SKIPPED_KEY = "mortbook-skipped"
"""Marks the note that a cell was not run."""
FIGURES_VARIABLE = "MORTBOOK_FIGURES"
"""Names a folder in which each figure that is shown is also saved, as SVG."""
RESULTS_VARIABLE = "MORTBOOK_RESULTS"
"""Names the folder through which a chapter hands its results to its check."""


@dataclass(frozen=True)
class Chapter:
    populations: dict[str, tuple[int, int]] = field(default_factory=dict)
    """The HMD codes that ``source="paper"`` stands for, with their years."""
    max_age: int = 100
    span: int = 100
    """How many recent years of another population are used, unless ``first_year`` is given."""
    sexes: int = 2
    """How many sexes are run, males first, unless ``sex`` is given."""
    paper: int | None = None
    """The number of the paper that it replicates, and of its notebook in ``checks``."""
    one_source: bool = False
    """Whether it analyses only one source of the reader's, and so refuses a list."""
    fewest_years: int = 1
    """With fewer years of data, it is refused at the start."""
    ages_must_reach: int = 0
    """Likewise if the last age is below this."""
    years: tuple[int, int] | None = None
    """In place of ``span``: as much of these years as the data have, with every age up to ``max_age``."""


TEN_COUNTRIES = dict.fromkeys(
    ["AUS", "BEL", "CAN", "ESP", "FRATNP", "GBR_NP", "ITA", "JPN", "SWE", "USA"], (1950, 2019)
)
CHAPTERS = {
    "primer": Chapter(max_age=98, span=50, sexes=1, one_source=True, fewest_years=5),
    "tour": Chapter(max_age=99, span=50, sexes=1, one_source=True, fewest_years=4),
    "01_quantile_lee_carter": Chapter(
        {"ESP": (1908, 2016)}, span=109, paper=1, one_source=True, fewest_years=4
    ),
    "02_mortality_indicators": Chapter(
        {"ESP": (1981, 2008)}, max_age=99, span=43, paper=2, one_source=True, fewest_years=4
    ),
    "03_key_age": Chapter(
        {"ESP": (1975, 2014), "FRATNP": (1975, 2014)}, max_age=99, span=40, paper=3, fewest_years=8
    ),
    "04_drift_backtest": Chapter(
        {"SWE": (1907, 2006), "CAN": (1921, 2006), "GBR_NP": (1922, 2006)},
        paper=4,
        one_source=True,
        fewest_years=8,
    ),
    "05_model_selection": Chapter(
        {
            "AUS": (1922, 2020),
            "BEL": (1945, 2020),
            "CAN": (1921, 2020),
            "FRATNP": (1921, 2020),
            "ITA": (1957, 2019),
            "JPN": (1947, 2021),
            "ESP": (1921, 2020),
            "GBR_NP": (1922, 2020),
            "USA": (1933, 2020),
        },
        sexes=1,
        paper=5,
        fewest_years=5,
    ),
    "06_calibrated_forecasts": Chapter(TEN_COUNTRIES, max_age=99, span=70, fewest_years=7),
    "07_coherent_forecasts": Chapter(TEN_COUNTRIES, max_age=99, span=70, fewest_years=3),
    "08_pension_scheme": Chapter(max_age=99, span=50, one_source=True, fewest_years=3, ages_must_reach=65),
    "09_elsewhere": Chapter(max_age=elsewhere.AGES[1], one_source=True, years=elsewhere.YEARS),
    "which_model": Chapter(TEN_COUNTRIES, max_age=99, span=70, fewest_years=8),
    "report": Chapter(span=50, one_source=True),
}
