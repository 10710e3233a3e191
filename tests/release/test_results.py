"""Seeded results, a checkpoint and a copied notebook of the release."""

import json
import shutil
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest

import mortbook as mb

HERE = Path(__file__).parent
MODELS = ["lc", "lc-svd", "lc-lognormal", "lc-quantile", "lc2", "apc", "m5", "m6", "m7", "m8", "rh", "plat"]
MODELS += ["key-age", "no-change", "random-walk"]

pytestmark = pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")


@cache
def pensioners():
    return mb.load_denmark("male").select(ages=(60, 98), years=(1980, 2011))


@cache
def fitted(name):
    return mb.model(name).fit(pensioners())


def corners(result):
    """The last year's rates at the youngest and the oldest age, of the last path if there are paths."""
    return result.values[[0, -1], -1].reshape(2, -1)[:, -1]


def verbs(name):
    fit = fitted(name)
    forecast, paths = fit.forecast(10), fit.simulate(10, n=5, seed=1)
    return [
        fit.deviance,
        fit.n_params,
        *corners(forecast),
        forecast.interval().upper.iloc[0, -1],
        *corners(paths),
    ]


def bootstrap(name, kind):
    samples = fitted(name).bootstrap(3, seed=1, kind=kind, n_jobs=1)
    return [*corners(samples), *corners(samples.simulate(5, seed=2))]


def projected(**options):
    return corners(fitted("lc").simulate(10, n=5, seed=1, **options))


def arima():
    model = mb.auto_arima(fitted("lc").parameters["k"])
    return [*model.order, model.aicc, model.mean(10)[-1], model.variance(10)[-1]]


def life():
    data, paths = pensioners(), fitted("lc").simulate(40, n=20, seed=1)
    return [
        mb.life_expectancy(data, 65).iloc[-1],
        mb.life_expectancy(paths, 65).iloc[-1, -1],
        mb.life.modal_age(data).iloc[-1],
        mb.annuity(fitted("lc").forecast(40), 65, interest=0.02),
        mb.life.value_at_risk(mb.annuity(paths, 65, interest=0.02), 0.9)["value at risk"],
    ]


def backtest():
    table = mb.backtest({"LC": "lc"}, pensioners(), [2000, 2005], horizon=5, paths=50, seed=1, n_jobs=1)
    return mb.score(table, ["RMSE", "bias", "coverage_95"]).to_numpy().ravel()


def study(**options):
    data = mb.load_denmark("male").select(ages=(0, 98))
    return mb.evaluation.simulation_study(data, base=20, horizon=3, paths=20, seed=1, n_jobs=1, **options)


def study_scores(**options):
    return (
        study(scenarios=5, **options).scores[["RMSE", "width_95"]].xs(3, level="horizon").to_numpy().ravel()
    )


RESULTS = {
    **{name: partial(verbs, name) for name in MODELS},
    **{
        f"{name}, {kind} bootstrap": partial(bootstrap, name, kind)
        for name in ("lc", "m7")
        for kind in ("semiparametric", "residual", "link-residual")
    },
    "median drift": partial(projected, drift="median", innovations="bootstrap", jump_off="observed"),
    "ARIMA index": partial(projected, index=(1, 1, 1), lookback=25),
    "auto_arima": arima,
    "life": life,
    "backtest": backtest,
    "study": study_scores,
}


def released(name):
    return json.loads((HERE / "results.json").read_text("utf-8"))[name]


@pytest.mark.parametrize("name", RESULTS)
def test_a_seeded_result_is_unchanged(name):
    np.testing.assert_allclose(RESULTS[name](), released(name), rtol=1e-4)


def test_a_released_checkpoint_is_read_and_not_computed_again(tmp_path):
    folder = shutil.copytree(HERE / "checkpoint", tmp_path / "checkpoint")
    np.testing.assert_allclose(study_scores(checkpoint=folder), released("study"), rtol=1e-6)
    # Records that no computation would give: every forecast and outcome twice as large.
    (saved,) = folder.glob("*/*.npy")
    records = np.load(saved)
    records[:, :, [0, 1, 2, 4]] *= 2
    np.save(saved, records)
    np.testing.assert_allclose(study_scores(checkpoint=folder) / 2, released("study"), rtol=1e-6)


def test_the_tour_runs_as_a_reader_copied_it(tmp_path):
    parameters = ["-p", "source", "denmark", "-p", "first_year", "1992"]
    command = [sys.executable, "-m", "papermill", HERE / "tour.ipynb", "out.ipynb", *parameters]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr[-2000:]
    assert "An annuity of 1 a year from age 65 costs" in "".join(
        json.dumps(cell.get("outputs")) for cell in json.loads((tmp_path / "out.ipynb").read_bytes())["cells"]
    )


if __name__ == "__main__":
    lines = [f" {json.dumps(name)}: {[float(f'{x:.9g}') for x in work()]}" for name, work in RESULTS.items()]
    (HERE / "results.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    study_scores(checkpoint=HERE / "checkpoint")
