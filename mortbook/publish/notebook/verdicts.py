"""A table of claims in a chapter: on the page, and in the chapter's own sentences."""

import pandas as pd

from mortbook.papers import Claims
from mortbook.papers.table import VERDICTS
from mortbook.publish.notebook.display import emit, tabulate
from mortbook.publish.outputs import join

MOST_ROWS_UNFOLDED = 16
_VERBS = {"holds": "holds", "fails": "fails", "unclear": "is unclear"}
_PEOPLE = {"female": "women", "male": "men"}


def show_claims(table: Claims, fold: bool = False) -> None:
    """Every row. Where they are many, they are folded under their counts."""
    markup = table.as_html()
    if len(table) > MOST_ROWS_UNFOLDED and table["population"].nunique() > 1:
        caption = "The verdicts on each claim, counted over populations and sexes."
        summary = table.summary()
        counts = summary[VERDICTS]
        if summary["low"].notna().any():
            counts = counts.assign(together=summary["verdict"])
        tabulate(counts, caption, name="verdict_counts")
        fold = True
    if fold:
        markup = f"<details><summary>Every verdict, with its interval</summary>{markup}</details>"
    short = pd.DataFrame(table)[["population", "sex", "claim", "statistic", "verdict"]]
    emit({"text/html": markup, "text/plain": short.to_string(index=False)})


def verdict_on(table: Claims, claim: str) -> str:
    """What a table from ``mortbook.claims`` says of one claim, as the end of a sentence in Markdown.

    >>> import mortbook as mb
    >>> from mortbook.publish import verdict_on
    >>> table = mb.claims(mb.load_denmark("both"), claim="mortality-improves")
    >>> f"That life expectancy rises {verdict_on(table, 'mortality-improves')}."
    'That life expectancy rises **holds** for both sexes.'
    """
    rows = table[table["claim"] == claim]
    tested = rows[rows["verdict"] != "not testable"]
    if tested.empty:
        return "cannot be tested on these data"
    together = rows.summary().iloc[0]
    if pd.notna(together["low"]):
        lean = f"the estimate favours it in {together['in favour']} of them"
        return f"{_verb(together['verdict'])} for the {together['tested']} populations together ({lean})"
    parts = [
        f"{_verb(verdict)}{_whom(tested[tested['verdict'] == verdict], rows)}"
        for verdict in ("holds", "fails", "unclear")
        if (tested["verdict"] == verdict).any()
    ]
    *others, last = parts
    return (f"{', '.join(others)}, and {last}" if others else last) + _lean(
        tested[tested["verdict"] == "unclear"]
    )


def _verb(verdict: str) -> str:
    return _VERBS[verdict] if verdict == "unclear" else f"**{_VERBS[verdict]}**"


def _whom(some: pd.DataFrame, rows: pd.DataFrame) -> str:
    if rows["population"].nunique() > 1:
        tested = int(rows["statistic"].count())
        return f" in all {tested} cases" if len(some) == tested else f" in {len(some)} of {tested} cases"
    if len(rows) == 1:
        return ""
    sexes = list(some["sex"])
    return (
        " for both sexes"
        if set(sexes) == set(_PEOPLE)
        else f" for {join(_PEOPLE.get(one, one) for one in sexes)}"
    )


def _lean(unclear: pd.DataFrame) -> str:
    """Which way the estimates point, where they settle nothing."""
    if unclear.empty:
        return ""
    count, favour = len(unclear), int((unclear["statistic"] > 0).sum())
    if favour in (0, count):
        lean = f"the estimate{' leans' if count == 1 else 's lean'} {'its way' if favour else 'against it'}"
    else:
        lean = f"{favour} of the {count} estimates lean{'s' if favour == 1 else ''} its way"
    return f" ({lean}{', with too few years for an interval' if unclear['low'].isna().all() else ''})"
