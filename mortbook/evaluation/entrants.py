"""What a backtest compares: models, each with a label and a way to project it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mortbook.errors import DataError
from mortbook.models.catalogue import model as named_model
from mortbook.models.core.base import Model


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A model together with the way to project it.

    >>> import mortbook as mb
    >>> data = mb.load_denmark("male").select(ages=(55, 89))
    >>> recent = mb.Forecaster("lc", {"jump_off": "observed"}, window=15)
    >>> table = mb.backtest({"usual": "lc", "recent": recent}, data, origins=2002)
    >>> mb.score(table, "MAPE")["MAPE"].round(2).to_dict()
    {'usual': 0.11, 'recent': 0.1}

    Args:
        model: A model or its name.
        options: For ``forecast`` or ``simulate``; or a function from the origin to such options.
        window: Fit to this many years only, whatever the backtest's own window.
    """

    model: Model | str
    options: Mapping[str, Any] | Callable[[int], Mapping[str, Any]] = field(default_factory=dict)
    window: int | None = None


Entrant = Model | str | Forecaster


def labelled(models: Any) -> dict[str, Forecaster]:
    if not isinstance(models, Mapping):
        entrants = [models] if isinstance(models, Entrant) else list(models)
        models = {str(item.model if isinstance(item, Forecaster) else item): item for item in entrants}
        if len(models) < len(entrants):
            raise DataError("Two models have the same name. Pass a mapping from labels to models.")
    return {
        str(name): item if isinstance(item, Forecaster) else Forecaster(item) for name, item in models.items()
    }


def grouped(
    forecasters: dict[str, Forecaster], window: int | None
) -> dict[tuple[Model, int | None], dict[int, Forecaster]]:
    groups: dict[tuple[Model, int | None], dict[int, Forecaster]] = {}
    for number, forecaster in enumerate(forecasters.values()):
        model = forecaster.model if isinstance(forecaster.model, Model) else named_model(forecaster.model)
        groups.setdefault((model, forecaster.window or window), {})[number] = forecaster
    return groups
