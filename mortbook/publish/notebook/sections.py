"""Leaves out the sections and the models that a reader's data cannot support, and says why."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from IPython import get_ipython

from mortbook.errors import DataError
from mortbook.evaluation.engine import Forecaster
from mortbook.models.catalogue import model as named_model
from mortbook.publish.notebook.display import quietly, say
from mortbook.publish.outputs import join, plain
from mortbook.tables.mortality import MortalityData

Value = TypeVar("Value")
_BOUNDARY = re.compile(r"\.needs\(|\.resume\(|\bRun\(")
_TRIAL_YEARS = 20


def needs(met: bool, what: str) -> None:
    resume()
    if met:
        return
    say(f"> **Skipped.** This part needs {what}, which these data lack, so its code is not run.")
    if shell := get_ipython():
        shell.input_transformers_post.append(_skip)


def resume() -> None:
    if (shell := get_ipython()) and _skip in shell.input_transformers_post:
        shell.input_transformers_post.remove(_skip)


def _skip(lines: list[str]) -> list[str]:
    return lines if any(map(_BOUNDARY.search, lines)) else []


def usable(
    models: Mapping[str, Value], data: MortalityData | Mapping[str, MortalityData]
) -> dict[str, Value]:
    recent: Any = (
        {name: _recent(one) for name, one in data.items()} if isinstance(data, Mapping) else _recent(data)
    )
    reasons = {}
    for label, entrant in models.items():
        model: Any = entrant.model if isinstance(entrant, Forecaster) else entrant
        try:
            with quietly():
                (named_model(model) if isinstance(model, str) else model).fit(recent)
        except DataError as error:
            reasons[label] = str(error)
    if reasons:
        say(f"These data do not allow {join(reasons)}. {plain(next(iter(reasons.values())))}")
    return {label: entrant for label, entrant in models.items() if label not in reasons}


def _recent(data: MortalityData) -> MortalityData:
    return data.select(years=(int(data.years[-_TRIAL_YEARS:][0]), None))
