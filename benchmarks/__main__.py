"""Times mortbook beside its peers on the same data, after checking that both get the same answer."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mortbook as mb
from benchmarks.peers import run_pystmomo, run_r
from mortbook.data.hmd import has_hmd
from mortbook.evaluation.one_index import Expectancy, Ranked, summarise_directly, summarise_quickly

NINE = ["lc", "lc2", "apc", "m5", "m6", "m7", "m8", "plat", "rh"]


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The best of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def table(code: str, ages: tuple[int, int], years: tuple[int, int]) -> mb.MortalityData:
    if has_hmd(None, code):
        return mb.read_hmd(None, code, "male").select(ages, years)
    print(f"No HMD files for {code}, so Danish males aged 20–98 stand in.")
    return mb.load_denmark("male").select(ages=(20, 98))


def compare(
    work: str, ours: tuple[float, float], peer: str, theirs: tuple[float, float] | None, within: float = 1e-5
) -> None:
    """Each side is seconds and a loss. There is a ratio only if the losses agree."""
    text = f"{work}: {1000 * ours[0]:,.1f} ms"
    if theirs is not None:
        gap = theirs[1] / ours[1] - 1
        verdict = (
            f"{theirs[0] / ours[0]:,.1f} times as long"
            if abs(gap) <= within
            else "no ratio, as the answers differ"
        )
        text += f"; {peer} {1000 * theirs[0]:,.0f} ms, {verdict} (its loss differs by {gap:+.1e})"
    print(text, flush=True)


def beside_peers(spain: mb.MortalityData, france: mb.MortalityData, folder: Path) -> None:
    for name, data in (("spain", spain), ("france", france)):
        pd.DataFrame({"deaths": data.deaths.stack(), "exposure": data.exposure.stack()}).to_csv(
            folder / f"{name}.csv"
        )
    fit, python_peer = mb.LeeCarter().fit(spain), run_pystmomo(folder)
    poisson = seconds(lambda: mb.LeeCarter().fit(spain), 30), fit.deviance
    compare("Poisson Lee-Carter", poisson, "R gnm", run_r("gnm", "poisson", folder).get("poisson"))
    compare("Poisson Lee-Carter", poisson, "pystmomo", python_peer.get("poisson"))

    models = {name: mb.model(name, link="logit") for name in NINE}
    ours = {
        name: (seconds(partial(model.fit, france)), model.fit(france).deviance)
        for name, model in models.items()
    }
    theirs = run_r("gnm", "nine", folder)
    for name in NINE:
        compare(f"  {name}", ours[name], "R", theirs.get(name))
    totals = [tuple(np.sum(list(side.values()), axis=0)) if side else None for side in (ours, theirs)]
    compare("The nine models", totals[0], "R gnm and glm", totals[1])

    each = seconds(lambda: fit.bootstrap(5000, seed=1, n_jobs=2, progress=False), 2) / 5000
    compare(
        "Bootstrap, per sample of 5,000 on two cores",
        (each, fit.deviance),
        "pystmomo",
        python_peer.get("bootstrap"),
    )

    # Alternating fits stall a little above the optimum, as Method A does.
    median = seconds(lambda: mb.QuantileLeeCarter().fit(spain)), mb.QuantileLeeCarter().fit(spain).deviance
    compare(
        "Median Lee-Carter",
        median,
        "alternating R quantreg",
        run_r("quantreg", "median", folder).get("median"),
        2e-3,
    )
    print(f"  which is {median[0] / poisson[0]:.1f} times our Poisson fit")

    parts = [
        data.select(years=(int(data.years[start]), None))
        for data in (spain, france)
        for start in (0, 4, 8, 12)
    ]
    series = [
        mb.model(name).fit(part).parameters["k"].to_numpy()
        for part in parts
        for name in ("lc", "lc-svd", "lc-quantile")
    ]
    (folder / "series.txt").write_text("\n".join(" ".join(map(str, one)) for one in series) + "\n")

    def choose() -> float:
        return sum(mb.auto_arima(one).aicc for one in series)

    compare(
        f"auto_arima on {len(series)} indexes",
        (seconds(choose, 2), choose()),
        "R forecast",
        run_r("forecast", "arima", folder).get("arima"),
        1e-4,
    )


def scaling(spain: mb.MortalityData) -> None:
    fit, rng = mb.LeeCarter().fit(spain), np.random.default_rng(1)
    a, b, k = (series.to_numpy() for series in fit.parameters.values())

    def history(years: int) -> mb.MortalityData:
        exposure = pd.DataFrame(1e5, spain.ages, range(1000, 1000 + years))
        rates = np.exp(a[:, None] + np.outer(b, np.linspace(k[0], k[-1], years)))
        return mb.MortalityData(0 * exposure + rng.poisson(exposure * rates), exposure)

    pairs = {
        "A fit on ten times the years (100 to 1,000)": [
            partial(mb.LeeCarter().fit, history(years)) for years in (100, 1000)
        ],
        "Ten times the paths (1,000 to 10,000)": [partial(fit.simulate, 30, n, 1) for n in (1000, 10_000)],
    }
    for title, (small, large) in pairs.items():
        print(
            f"{title}: {seconds(large) / seconds(small):.1f} times the time, "
            f"{peak_bytes(large) / peak_bytes(small):.1f} times the memory"
        )


def on_their_own(spain: mb.MortalityData) -> None:
    a, b, k = (series.to_numpy() for series in mb.LeeCarter().fit(spain).parameters.values())
    wander = (
        np.random.default_rng(1).normal(0, np.diff(k).std(), (60, 10_000)).cumsum(axis=0).astype(np.float32)
    )
    shifts = k[-1] + np.diff(k).mean() * np.arange(1, 61)
    for title, slopes in (
        ("all b positive", np.abs(b)),
        ("b negative from age 85", np.where(spain.ages < 85, np.abs(b), -0.003)),
    ):
        curve = Expectancy(a, slopes)
        outcomes = curve(shifts)

        def fast(curve: Expectancy = curve, outcomes: np.ndarray = outcomes) -> np.ndarray:
            return summarise_quickly(curve, Ranked(wander), shifts, outcomes)

        direct = partial(summarise_directly, curve, wander + shifts[:, None], outcomes)
        compare(
            f"Quantiles of 10,000 paths, {title}",
            (seconds(fast), fast()[:3].sum()),
            "every path",
            (seconds(direct, 2), direct()[:3].sum()),
        )
    print(
        "Ensemble fit and 1,000 paths of 30 years: "
        f"{1000 * seconds(lambda: mb.Ensemble().fit(spain).simulate(30, 1000, 1)):.0f} ms"
    )
    if spain.ages[0] == 0:
        study = partial(
            mb.evaluation.simulation_study,
            spain,
            horizon=60,
            scenarios=10_000,
            paths=10_000,
            variants=[("mean", True)],
            seed=1,
            n_jobs=2,
            progress=False,
        )
        print(
            f"One simulation study, 10,000 scenarios of 10,000 paths, on two cores: {seconds(study, 1):.0f} s"
        )


def main() -> None:
    spain, france = table("ESP", (0, 100), (1908, 2016)), table("FRATNP", (0, 99), (1975, 2006))
    with tempfile.TemporaryDirectory() as folder:
        beside_peers(spain, france, Path(folder))
    scaling(spain)
    on_their_own(spain)


if __name__ == "__main__":
    main()
