"""Times mortbook beside its peers on the same data, after checking that both get the same answer."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mortbook as mb
from benchmarks.measure import Row, duration, rounded, seconds
from benchmarks.peers import run_pystmomo, run_r
from benchmarks.tables import france, spain

TITLE = "Beside R and pystmomo"
HEADER = "| Work | mortbook | Peer | Times faster |\n|---|--:|---|--:|"
NINE = ["lc", "lc2", "apc", "m5", "m6", "m7", "m8", "plat", "rh"]
SAMPLES = 5000

Timings = dict[str, tuple[float, float]]  # seconds and a loss, by task


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, data in (("spain", spain()), ("france", france())):
            cells = {"deaths": data.deaths.stack(), "exposure": data.exposure.stack()}
            pd.DataFrame(cells).to_csv(folder / f"{label}.csv")
        yield from _fits(folder)
        yield _arima(folder)


def _fits(folder: Path) -> Iterator[Row]:
    poisson, pystmomo = {"poisson": _timed(mb.LeeCarter(), spain())}, run_pystmomo(folder)
    title = "Poisson Lee-Carter: Spanish males, ages 0–100, 1908–2016"
    yield _compared(title, poisson, "R gnm", run_r("gnm", "poisson", folder))
    yield "", "", *_compared(title, poisson, "pystmomo", pystmomo)[2:]

    nine = {name: _timed(mb.model(name, link="logit"), france()) for name in NINE}
    title = "The nine models of chapter 3: French males, 1975–2006"
    yield _compared(title, nine, "R gnm and glm", run_r("gnm", "nine", folder))

    fit = mb.LeeCarter().fit(spain())
    bootstrap = partial(fit.bootstrap, seed=1, n_jobs=2, progress=False)
    bootstrap(SAMPLES // 5)  # starts the workers
    each = {"bootstrap": (seconds(partial(bootstrap, SAMPLES)) / SAMPLES, fit.deviance)}
    yield _compared(
        "Semiparametric bootstrap of the first row, per sample, on two cores", each, "pystmomo", pystmomo
    )

    median = {"median": _timed(mb.QuantileLeeCarter(), spain())}
    title = f"Median Lee-Carter on the first row ({rounded(median['median'][0] / poisson['poisson'][0])} Poisson fits)"
    # Alternating fits stall a little above the optimum, as Method A does.
    yield _compared(title, median, "alternating R quantreg", run_r("quantreg", "median", folder), within=2e-3)


def _arima(folder: Path) -> Row:
    series = [
        mb.model(name).fit(data.select(years=(int(data.years[start]), None))).parameters["k"].to_numpy()
        for data in (spain(), france())
        for start in (0, 4, 8, 12)
        for name in ("lc", "lc-svd", "lc-quantile")
    ]
    (folder / "series.txt").write_text("".join(" ".join(map(str, one)) + "\n" for one in series))

    def choose() -> float:
        return sum(mb.auto_arima(one).aicc for one in series)

    ours, theirs = {"arima": (seconds(choose), choose())}, run_r("forecast", "arima", folder)
    return _compared(f"`auto_arima` on {len(series)} indexes", ours, "R forecast", theirs, within=1e-4)


def _timed(model: mb.models.Model, data: mb.MortalityData) -> tuple[float, float]:
    return seconds(partial(model.fit, data)), model.fit(data).deviance


def _compared(title: str, ours: Timings, peer: str, theirs: Timings, within: float = 1e-5) -> Row:
    """There is a ratio only if every task's losses agree."""
    time = sum(span for span, _ in ours.values())
    if not theirs:
        return title, duration(time), f"{peer}, not installed", ""
    peer_time = sum(theirs[task][0] for task in ours)
    differing = [task for task in ours if not np.isclose(theirs[task][1], ours[task][1], rtol=within, atol=0)]
    verdict = f"the answers differ: {', '.join(differing)}" if differing else rounded(peer_time / time)
    return title, duration(time), f"{peer}, {duration(peer_time)}", verdict
