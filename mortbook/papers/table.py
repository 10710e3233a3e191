"""The table of verdicts: how it shows itself, and what several populations say together."""

from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from mortbook.errors import DataError
from mortbook.papers.claim import CLAIMS
from mortbook.papers.intervals import median
from mortbook.readers.results import CLAIM_COLUMNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = list(CLAIM_COLUMNS)
VERDICTS = ["holds", "unclear", "fails", "not testable"]
TOGETHER = "Together"
MOST_ROWS_SHOWN = 80


class Claims(pd.DataFrame):
    """What ``mb.claims`` returns: an ordinary DataFrame that can also summarise and draw itself.

    ``Claims(pd.read_csv("claims.csv"))`` takes back what the command wrote.

    >>> import mortbook as mb
    >>> table = mb.claims(mb.load_denmark("both"), claim="mortality-improves")
    >>> table.summary()["holds"].to_dict()
    {'mortality-improves': 2}
    >>> figure = table.plot()
    """

    @property
    def _constructor(self) -> Any:
        return _as_claims

    def summary(self) -> pd.DataFrame:
        """For each claim, the count of each verdict, and what the populations say together.

        ``tested`` counts the populations that give a statistic, and ``in favour`` those in which it is above
        zero, with the sexes averaged. ``statistic`` is their median, and its interval needs five of them.
        That interval is too narrow for countries, which share their epidemics and their medicine.
        """
        rows = {}
        for name, part in pd.DataFrame(self).groupby("claim", sort=False):
            each = part.groupby("population")["statistic"].mean().dropna()
            together = median(each)
            rows[name] = {
                "paper": part["paper"].iloc[0],
                **{verdict: int((part["verdict"] == verdict).sum()) for verdict in VERDICTS},
                "tested": len(each),
                "in favour": int((each > 0).sum()),
                "statistic": together.statistic,
                "low": together.low,
                "high": together.high,
                "verdict": together.verdict,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("claim")

    def plot(self, among: pd.DataFrame | None = None) -> "Figure":
        """The estimates with their intervals, for one claim or one population; else a grid of verdicts.

        ``among`` is a table of other populations' claims, to draw behind these.
        """
        from mortbook.plots.verdicts import among_others, estimates, verdict_grid

        if self.empty:
            raise DataError("The table has no rows to draw.")
        rows = pd.DataFrame(self)
        if among is not None:
            return among_others(rows, pd.DataFrame(among))
        if rows["claim"].nunique() == 1:
            name = rows["claim"].iloc[0]
            return estimates(rows, "population", CLAIMS[name].statistic if name in CLAIMS else "Statistic")
        if rows["population"].nunique() == 1:
            return estimates(rows, "claim")
        together = self.summary().reset_index().assign(population=TOGETHER, sex="both")
        has_interval = together["low"].notna().any()
        return verdict_grid(
            pd.concat([rows, together], ignore_index=True) if has_interval else rows, has_interval
        )

    def _repr_html_(self) -> str | None:
        if self.empty or len(self) > MOST_ROWS_SHOWN:
            return super()._repr_html_()
        return self.as_html()

    def as_html(self) -> str:
        """Every row under its claim's statement, with the notes as footnotes."""
        several = self["population"].nunique() > 1
        lines, notes = [], dict[str, int]()
        for name, part in pd.DataFrame(self).groupby("claim", sort=False):
            lines.append(f'<tr><th colspan="6" style="{_HEADING}">{_statement(str(name))}</th></tr>')
            for row in part.to_dict("records"):
                who = f"{row['population']}, {row['sex']}" if several else row["sex"]
                note = notes.setdefault(row["note"], len(notes) + 1) if _is_text(row["note"]) else ""
                interval = "" if pd.isna(row["low"]) else f"{_number(row['low'])} to {_number(row['high'])}"
                years = escape(f"{row['first_year']}–{row['last_year']}")
                verdict = escape(str(row["verdict"]))
                verdict = f"<b>{verdict}</b>" if verdict in ("holds", "fails") else verdict
                cells = [escape(str(who)), verdict, _number(row["statistic"]), interval, years, note]
                lines.append("<tr>" + "".join(f'<td style="{_CELL}">{cell}</td>' for cell in cells) + "</tr>")
        first = "" if several else escape(str(self["population"].iloc[0]))
        head = "".join(f'<th style="{_CELL}">{one}</th>' for one in [first, *_HEADINGS])
        listed = "".join(f"<li>{escape(note)}</li>" for note in notes)
        footnotes = f'<ol style="font-size: smaller">{listed}</ol>' if notes else ""
        # The classes keep MathJax away from dollar signs in a population's name.
        return (
            '<div class="tex2jax_ignore mathjax_ignore"><div class="scrolls"><table class="dataframe">'
            f"<thead><tr>{head}</tr></thead><tbody>{''.join(lines)}</tbody></table></div>{footnotes}</div>"
        )


_HEADINGS = ("Verdict", "Statistic", "90% interval", "Years", "Note")
_CELL = "text-align: left"
_HEADING = "text-align: left; white-space: normal; font-weight: normal"


def statements() -> pd.DataFrame:
    """Every claim by name: its paper, where the paper makes it, its statement and its statistic.

    >>> from mortbook.papers import statements
    >>> statements().loc["mortality-improves", "statement"]
    'Life expectancy rises.'
    """
    fields = ["paper", "where", "statement", "statistic"]
    rows = {name: [getattr(one, field) for field in fields] for name, one in CLAIMS.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=fields)
    return table.sort_values("paper", kind="stable").rename_axis("claim")


def _as_claims(*arguments: Any, **options: Any) -> pd.DataFrame:
    """A selection of rows is still a table of claims, but one of columns is not."""
    frame = pd.DataFrame(*arguments, **options)
    return Claims(frame) if list(frame.columns) == COLUMNS and frame["low"].dtype != "object" else frame


def _statement(name: str) -> str:
    if name not in CLAIMS:
        return f"<b>{escape(name)}</b>"
    one = CLAIMS[name]
    source = f"<code>{name}</code>, paper {one.paper}, {one.where[0].lower()}{one.where[1:]}"
    return f"<b>{escape(one.statement)}</b><br><small>{source}. {escape(one.statistic)}.</small>"


def _is_text(value: object) -> bool:
    return isinstance(value, str) and bool(value)


def _number(value: float) -> str:
    """Two significant digits below 1, so that a limit near zero keeps its sign."""
    if pd.isna(value):
        return ""
    text = (
        f"{value:.2f}"
        if abs(value) >= 0.1 or not value
        else f"{value:.{1 - int(f'{value:e}'.split('e')[1])}f}"
    )
    return text.replace("-", "−")
