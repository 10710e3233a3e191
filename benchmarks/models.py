"""The models that have no peer here, and how time and memory grow with the problem."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import mortbook as mb
from benchmarks.measure import COSTS, Row, cost
from benchmarks.tables import countries, denmark, simulated

TITLE = "Models, and how they scale"
HEADER = COSTS


def rows() -> Iterator[Row]:
    for years in (100, 1000):
        yield cost(
            f"Poisson Lee-Carter, a fit to {years:,} years", partial(mb.LeeCarter().fit, simulated(0, years))
        )
    fit = mb.LeeCarter().fit(simulated(0))
    for n in (1000, 10_000):
        yield cost(f"Its {n:,} paths of 30 years", partial(fit.simulate, 30, n, 1))
    for count in (14, 140):
        work = partial(_forecast, mb.model("li-lee"), countries(count))
        yield cost(f"`li-lee`, {count} countries and both sexes: a fit and its forecast", work)

    both = denmark()
    scheme = simulated(0, years=10, lives=300).select(ages=(55, 90))
    national = simulated(1)
    for title, model, data in [
        ("`ensemble`, Danish males: a fit and 1,000 paths of 30 years", mb.model("ensemble"), both["male"]),
        ("`ensemble`, both sexes: the same", mb.model("ensemble"), both),
        ("`functional`, Danish males: the same", mb.model("functional"), both["male"]),
        ("`product-ratio`, both sexes: the same", mb.model("product-ratio"), both),
        ("`whittaker`, Danish males: the same", mb.model("whittaker"), both["male"]),
        ("`relative`, a scheme of 11,000 lives: the same", mb.model("relative", reference=national), scheme),
    ]:
        yield cost(title, partial(_paths, model, data))


def _forecast(model: mb.models.Model, data: Any) -> object:
    return model.fit(data).forecast(30)


def _paths(model: mb.models.Model, data: Any) -> object:
    return model.fit(data).simulate(30, 1000, 1)
