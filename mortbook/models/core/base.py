"""What every model is built on: a specification that is fitted to one population, or to a group."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, ClassVar, Self, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortbook.arrays import Array, frozen, one_blas_thread
from mortbook.errors import DataError, listing, warn
from mortbook.models.core.fit import Fit, GroupFit
from mortbook.models.core.fitted import Place
from mortbook.models.core.group import DataByName, Name, flattened, label, members_of
from mortbook.tables.mortality import MortalityData
from mortbook.tables.together import on_common_grid

__all__ = ["Fit", "GroupFit", "JointModel", "Model"]


class Model(ABC):
    """A specification. It holds no data of the population, so one model can be fitted many times."""

    # A model of one population defines _fit. One that ties populations to each other also defines
    # _joint_groups and _fit_together.

    _fewest_years: ClassVar[int] = 3
    _paths_hold_chance: ClassVar[bool] = False  # if so they are of observed rates, not of the underlying ones

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if hook := vars(cls).get("_parties"):  # what users' subclasses of the second release call it
            cls._joint_groups = hook  # type: ignore[method-assign]

    @overload
    def fit(self, data: MortalityData, weights: ArrayLike | None = None, start: Fit | None = None) -> Fit: ...

    @overload
    def fit(
        self, data: Mapping[Name, Any], weights: Any = None, start: GroupFit | None = None
    ) -> GroupFit: ...

    def fit(self, data: Any, weights: Any = None, start: Any = None) -> Fit | GroupFit:
        """Estimate the model.

        >>> import mortbook as mb
        >>> fit = mb.LeeCarter().fit(mb.load_denmark("male"))
        >>> list(fit.parameters)
        ['a', 'b', 'k']
        >>> list(mb.LeeCarter().fit(mb.load_denmark("both")))
        ['female', 'male']

        Args:
            data: One population, or a group: a mapping from names to populations. Missing cells, and
                cells with no exposure, get no weight.
            weights: A weight for each cell, ages by years; 0 leaves the cell out. For a group, one
                table for all or a mapping by name.
            start: A fit of this model to overlapping years, to start from. It only saves time.
        """
        if isinstance(data, Mapping):
            group = self._fit_group(members_of(data), weights, start if isinstance(start, GroupFit) else {})
            concerned = defaultdict(list)
            for name, member in group.items():
                for one in member._warnings():
                    concerned[one.text, one.kind, one.remedy].append(repr(label(name)))
            for caution, names in concerned.items():
                warn(*caution, about=f"{self}, {listing(names)}")
            return group
        if not isinstance(data, MortalityData):
            raise DataError(
                f"A model is fitted to MortalityData, or to a mapping from names to it, not to "
                f"{type(data).__name__}. See mortbook.read."
            )
        with one_blas_thread():
            fit = self._fit(data, self._checked_weights(data, weights), start)
        for one in fit._warnings():
            warn(one.text, one.kind, one.remedy, about=f"{self}, {data.population.label}")
        return fit

    @abstractmethod
    def _fit(self, data: MortalityData, weights: Array, start: Fit | None) -> Fit: ...

    def _joint_groups(self, group: DataByName) -> list[list[Name]]:
        """The sets of members that are fitted together. Any other member is fitted alone."""
        return []

    def _aligned(self, group: DataByName) -> DataByName:
        """The data of members that are fitted together, cut to the ages and years that they share."""
        return on_common_grid(group)

    def _fit_together(self, group: DataByName, weights: Mapping[Name, Array]) -> Mapping[Name, Fit]:
        """Fit populations that are tied to each other, and have been aligned.

        Each member's ``Projection.paths`` is given a generator in the same state. Paths are joint if all
        draw the same from it, and take what is theirs alone from ``own_stream``.
        """
        raise NotImplementedError

    def _until(self, year: int) -> Self:
        """This model, with any data in its options, such as a reference population, cut off after ``year``."""

        def known(held: Any) -> Any:
            if isinstance(held, Mapping):
                return {name: known(item) for name, item in held.items()}
            if not isinstance(held, MortalityData):
                return held._until(year) if isinstance(held, Model) else held
            if held.years[0] > year:
                raise DataError(f"{self} relies on {held.population.label}, which has no data by {year}.")
            return held.select(years=(None, min(year, held.years[-1])))

        if not is_dataclass(self):
            return self
        return replace(self, **{one.name: known(getattr(self, one.name)) for one in fields(self) if one.init})

    def _fit_group(self, group: DataByName, weights: Any, starts: Mapping[Name, Fit]) -> GroupFit:
        weights = flattened(weights) if isinstance(weights, Mapping) else dict.fromkeys(group, weights)
        if unknown := [label(name) for name in weights if name not in group]:
            raise DataError(
                f"weights has {listing(unknown)}, but the group has {listing(map(label, group))}."
            )
        fits: dict[Name, Fit] = {}
        with one_blas_thread():
            for names in self._joint_groups(group):
                joint = self._aligned({name: group[name] for name in names})
                cells = {name: self._checked_weights(data, weights.get(name)) for name, data in joint.items()}
                fits |= self._fit_jointly(joint, cells)
            for name, data in group.items():
                if name not in fits:
                    fit = self._fit(data, self._checked_weights(data, weights.get(name)), starts.get(name))
                    fits |= as_members({name: fit}, together=False)
        return GroupFit({name: fits[name] for name in group})

    def _fit_jointly(self, group: DataByName, weights: Mapping[Name, Array]) -> Mapping[Name, Fit]:
        return as_members(self._fit_together(group, weights), together=True)

    def _checked_weights(self, data: MortalityData, weights: ArrayLike | None) -> Array:
        cells = _cell_weights(data, weights)
        years = int((cells > 0).any(axis=0).sum())
        if years < self._fewest_years:
            needed = "1 year" if self._fewest_years == 1 else f"{self._fewest_years} years"
            raise DataError(f"{self} needs at least {needed} with data; {data.population.label} has {years}.")
        return cells


class JointModel(Model):
    """A model that fits its whole group together. A population alone is a group of one."""

    def _joint_groups(self, group: DataByName) -> list[list[Name]]:
        return [list(group)]

    def _fit(self, data: MortalityData, weights: Array, start: Fit | None) -> Fit:
        name = data.population.label
        return self._fit_together({name: data}, {name: weights})[name]


def as_members(fits: Mapping[Name, Fit], together: bool) -> dict[Name, Fit]:
    """Copies of the fits that know their names in a group and, if they were fitted ``together``, each other.

    Their random numbers are keyed by name, so the order of a group does not matter.
    """
    key = min(map(label, fits)).encode()
    members: dict[Name, Fit] = {}
    for name, fit in fits.items():
        members[name] = fit._with(_place=Place(name, members if together else {}, key))
    return members


def _cell_weights(data: MortalityData, weights: ArrayLike | None) -> Array:
    present = np.isfinite(data.values)
    if weights is None:
        return frozen(present.astype(float))
    if isinstance(weights, pd.DataFrame):
        weights = weights.reindex(index=data.ages, columns=data.years)
    cells = np.asarray(weights, dtype=float)
    if cells.shape != present.shape:
        raise DataError(f"weights must be ages by years, {present.shape}, not {cells.shape}.")
    if not np.all(np.isfinite(cells[present]) & (cells[present] >= 0)):
        raise DataError("weights must hold a number of at least 0 for every age and year of the data.")
    return frozen(np.where(present, cells, 0.0))
