"""Several populations at once: mappings from names to the ordinary objects."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

import pandas as pd

from mortbook.errors import DataError, listing
from mortbook.models.core.bootstrap import Bootstrap
from mortbook.models.core.future import Future, Simulation, check_size
from mortbook.models.core.options import PathOptions
from mortbook.parallel import root_seed
from mortbook.tables.mortality import MortalityData
from mortbook.tables.surface import Surface
from mortbook.tables.together import stacked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Name = Any
"""Any key of a mapping. In a mapping of mappings it is a tuple, such as ("NLD", "male")."""
DataByName = Mapping[Name, MortalityData]
Member = TypeVar("Member", bound=Surface)
FutureMember = TypeVar("FutureMember", bound=Future)


def label(name: Name) -> str:
    return ", ".join(map(str, _parts(name)))


def flattened(group: Mapping[Name, Any]) -> dict[Name, Any]:
    flat: dict[Name, Any] = {}
    for name, item in group.items():
        if isinstance(item, Mapping):
            flat |= {(*_parts(name), *_parts(inner)): value for inner, value in flattened(item).items()}
        else:
            flat[name] = item
    return flat


def members_of(group: Mapping[Name, Any]) -> dict[Name, MortalityData]:
    """The populations of a mapping, or of a mapping of mappings, checked."""
    members = flattened(group)
    _check_names(members)
    for name, data in members.items():
        if not isinstance(data, MortalityData):
            raise DataError(
                f"A group is a mapping from names to MortalityData, but {label(name)!r} is a "
                f"{type(data).__name__}. See mortbook.read."
            )
    return members


def side_by_side(results: Mapping[Name, pd.Series | pd.DataFrame]) -> pd.DataFrame:
    """The members' results as one table, whose columns start with the ``population``. NaN where one has no row."""
    _check_names(results)
    found = {label(name): result for name, result in results.items()}
    if (
        len({(result.ndim, getattr(result, "columns", result.index).nlevels) for result in found.values()})
        > 1
    ):
        raise DataError("Some members of the group have paths and some have none. Take them separately.")
    table = pd.concat(found, axis=1, names=["population"]).sort_index()
    if not table.attrs and all("closure" in result.attrs for result in found.values()):
        table.attrs["closure"] = " ".join(f"{name}: {one.attrs['closure']}" for name, one in found.items())
    return table


def parameters_of(group: Mapping[Name, Any]) -> dict[str, pd.DataFrame]:
    """Each parameter of a group's fits or bootstraps, for the members that have it."""
    found: dict[str, dict[Name, Any]] = {}
    for name, member in group.items():
        for parameter, estimates in member.parameters.items():
            found.setdefault(parameter, {})[name] = estimates
    return {parameter: side_by_side(members) for parameter, members in found.items()}


def _check_names(members: Mapping[Name, Any]) -> None:
    if not members:
        raise DataError("The group is empty. Give a mapping from names to MortalityData.")
    if len(set(map(label, members))) < len(members):
        raise DataError("Two names of the group read the same as text. Rename one of them.")


class Results(Mapping[Name, Member]):
    """A read-only mapping from names to results."""

    def __init__(self, members: Mapping[Name, Member]) -> None:
        self._members = dict(members)

    def __getitem__(self, name: Name) -> Member:
        return self._members[name]

    def __iter__(self) -> Iterator[Name]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)


class Group(Results[Member]):
    """Results by name. After a mapping of mappings, ``group["NLD"]["male"]`` is ``group["NLD", "male"]``."""

    def __getitem__(self, name: Name) -> Any:
        if name in self._members:
            return self._members[name]
        inner = {
            key[1:] if len(key) > 2 else key[1]: member
            for key, member in self._members.items()
            if isinstance(key, tuple) and len(key) > 1 and key[0] == name
        }
        if not inner:
            raise KeyError(f"The group has no {name!r}. It has {listing(map(repr, self), limit=12)}.")
        return type(self)(inner)

    def __getattr__(self, attribute: str) -> Any:
        hint = "" if attribute.startswith("_") else f" Choose a member first, such as [{next(iter(self))!r}]."
        raise AttributeError(f"A group has no {attribute!r}.{hint}")

    def summary(self) -> pd.DataFrame:
        """The members' summaries, side by side.

        >>> import mortbook as mb
        >>> fits = mb.LeeCarter().fit(mb.load_denmark("both"))
        >>> fits.summary().loc["free parameters"].to_dict()
        {'female': 237, 'male': 237}
        """
        return pd.concat({label(name): member.summary() for name, member in self.items()}, axis=1).fillna("")

    def to_frame(self, **options: float) -> pd.DataFrame:
        """The members' tidy tables, one below the other. Forecasts take ``level``."""
        return stacked({label(name): member for name, member in self.items()}, **options)

    def __repr__(self) -> str:
        return f"Group of {len(self)}\n{self.summary()}"

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return str(self.summary().to_html(border=0, classes="tex2jax_ignore mathjax_ignore"))


class GroupFuture(Group[FutureMember]):
    """The forecasts or the simulated paths of a group."""

    def plot(self, ages: Sequence[int] | None = None) -> "Figure":
        """Each member's observed rates at a few ages, then its median and its 80% interval."""
        from mortbook.plots import Panel, draw

        shared = sorted(set.intersection(*(set(future.ages.tolist()) for future in self.values())))
        if not shared or not set(ages or ()) <= set(shared):
            raise DataError("Choose ages that every member of the group has, or plot one member at a time.")
        ages = ages or sorted({shared[int(share * len(shared))] for share in (0.35, 0.61, 0.87)})
        futures = {label(name): future for name, future in self.items()}
        medians = {name: future.quantile(0.5) for name, future in futures.items()}
        bounds = {name: future.interval(0.8) for name, future in futures.items()}
        return draw(
            [
                Panel(
                    f"Age {age}",
                    "Deaths per person-year",
                    {name: median.loc[age] for name, median in medians.items()},
                    {name: future.past.data.rates.loc[age] for name, future in futures.items()},
                    bands={name: (low.loc[age], high.loc[age]) for name, (low, high) in bounds.items()},
                    log=True,
                )
                for age in ages
            ]
        )


class GroupBootstrap(Group[Bootstrap]):
    """The bootstraps of a group. Members that were fitted together were resampled together."""

    @property
    def parameters(self) -> dict[str, pd.DataFrame]:
        """Each parameter, with a column for each population and sample."""
        return parameters_of(self)

    def simulate(
        self, horizon: int = 30, n: int | None = None, seed: int | None = None, **options: Unpack[PathOptions]
    ) -> GroupFuture[Simulation]:
        """Joint paths that include the error in the parameters: by default one per refit.

        >>> import mortbook as mb
        >>> fits = mb.LeeCarter().fit(mb.load_denmark("both"))
        >>> fits.bootstrap(10, seed=1).simulate(20, seed=1)["male"].values.shape  # ages, years, paths
        (100, 20, 10)
        """
        n = min(len(member.fits) for member in self.values()) if n is None else n
        check_size(sum(len(member.ages) for member in self.values()), horizon, n)
        seed = root_seed(seed)
        seeds = {name: member._fit._seed(seed) for name, member in self.items()}
        return GroupFuture({name: self[name].simulate(horizon, n, seeds[name], **options) for name in self})

    def plot(self) -> "Figure":
        """The median and the 95% interval of every member's parameters."""
        from mortbook.plots import Panel, draw

        found: dict[str, dict[str, pd.DataFrame]] = {}
        for name, member in self.items():
            for parameter, samples in member.parameters.items():
                found.setdefault(parameter, {})[label(name)] = samples.quantile([0.025, 0.5, 0.975], axis=1).T
        return draw(
            [
                Panel(
                    y=parameter,
                    lines={name: table[0.5] for name, table in tables.items()},
                    bands={name: (table[0.025], table[0.975]) for name, table in tables.items()},
                )
                for parameter, tables in found.items()
            ]
        )


def _parts(name: Name) -> tuple[Any, ...]:
    return name if isinstance(name, tuple) else (name,)
