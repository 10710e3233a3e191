"""What a claim is, and what it is given to work with."""

import zlib
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import pandas as pd

from mortbook.errors import DataError, listing
from mortbook.evaluation import backtest
from mortbook.jobs.prepare import youngest_sound_age
from mortbook.models.core.base import Fit, Model
from mortbook.papers.intervals import Estimate
from mortbook.parallel import stream
from mortbook.tables.mortality import MortalityData

Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")
Test = Callable[..., Estimate]

# A claim already runs as one task among many, so the work inside it stays on its worker.
ONE_WORKER: dict[str, Any] = {"n_jobs": 1, "progress": False}
FEWEST_YEARS_TO_FIT = 10


@dataclass(frozen=True)
class Claim:
    """A conclusion of a paper, and the function that tests it."""

    paper: int
    name: str
    where: str
    statement: str
    statistic: str
    compares_sexes: bool
    test: Test


CLAIMS: dict[str, Claim] = {}


def claim(
    paper: int, statement: str, *, where: str, statistic: str, compares_sexes: bool = False
) -> Callable[[Test], Test]:
    """Make a function a claim, named after it. It takes a ``Trial``, or the women's and the men's."""

    def register(test: Test) -> Test:
        name = test.__name__.replace("_", "-")
        CLAIMS[name] = Claim(paper, name, where, statement, statistic, compares_sexes, test)
        return test

    return register


@dataclass(eq=False)
class Trial:
    """One sex of one population, while its claims are tested.

    A claim that cannot be tested raises ``DataError``. It says what it left out through ``note``, and
    sets ``years`` if it did not use them all.
    """

    data: MortalityData
    sex: str | None
    size: str = "quick"
    seed: int = 1
    own_design: bool = False
    notes: list[str] = field(default_factory=list)
    years: tuple[int, int] | None = None
    results: dict[Hashable, Any] = field(default_factory=dict)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def sized(self, quick: Value, full: Value) -> Value:
        return full if self.size == "full" else quick

    def seed_for(self, purpose: str, number: int = 0) -> int:
        """The same whichever other claims and populations are tested."""
        return int(stream(self.seed, zlib.crc32(purpose.encode()), number).integers(2**63))


def shared(
    work: Callable[Concatenate[Trial, Arguments], Value],
) -> Callable[Concatenate[Trial, Arguments], Value]:
    """Do the work once for a trial. Each claim that asks gets the result, and the notes that came with it."""

    @wraps(work)
    def once(trial: Trial, /, *arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        key, before = (work, arguments, tuple(options.items())), len(trial.notes)
        if key not in trial.results:
            trial.results[key] = work(trial, *arguments, **options), trial.notes[before:]
        result, notes = trial.results[key]
        trial.notes[before:] = notes
        return result

    return once


def fitted(trial: Trial, model: Model, first_age: int | None = None) -> Fit:
    """A model fitted to all the years, once for all the claims that ask for it."""
    return _fitted(trial, model, first_age or int(trial.data.ages[0]))


@shared
def _fitted(trial: Trial, model: Model, first_age: int) -> Fit:
    if len(trial.data.years) < FEWEST_YEARS_TO_FIT:
        raise DataError(f"A fit needs {FEWEST_YEARS_TO_FIT} years, and there are {len(trial.data.years)}.")
    fit = model.fit(trial.data.select(ages=(first_age, None)))
    if not fit.converged:
        trial.note(f"{model} did not converge, and is scored where it stopped.")
    return fit


def forecasts(trial: Trial, models: Mapping[str, Any], data: MortalityData, **design: Any) -> pd.DataFrame:
    """A backtest, with a note of the fits that did not converge."""
    table = backtest(models, data, **design, **ONE_WORKER)
    failed = table.loc[~table["converged"], ["model", "origin"]].drop_duplicates()
    if len(failed):
        names = listing(failed["model"].unique())
        trial.note(f"{len(failed)} fit(s) of {names} did not converge, and are scored where they stopped.")
    return table


def require_years(data: MortalityData, count: int) -> None:
    if len(data.years) < count:
        raise DataError(f"It needs {count} years, and there are {len(data.years)}.")


def note_empty_cells(trial: Trial) -> None:
    """For a statistic of log rates."""
    if count := int((trial.data.values == 0).sum()):
        trial.note(f"{count:,} cell(s) with no deaths have no log rate, and are left out.")


def first_sound_age(*trials: Trial) -> int:
    """The first age above those that often have no deaths, where Lee-Carter's forecasts run wild."""
    age = max(youngest_sound_age(trial.data) for trial in trials)
    if age > trials[0].data.ages[0]:
        trials[0].note(f"Younger ages often have no deaths, so this starts at age {age}.")
    return age
