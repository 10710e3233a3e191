import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortbook as mb
from mortbook.evaluation import curvature_bias, scenarios, simulation_study
from mortbook.evaluation.one_index import Expectancy, Ranked, summarise_directly, summarise_quickly


@pytest.fixture(scope="module")
def curve(denmark):
    a, b, _ = mb.LeeCarter().fit(denmark).parameters.values()
    return a.to_numpy(), b.to_numpy()


@pytest.fixture
def study(denmark):
    return partial(simulation_study, denmark, base=20, seed=1, n_jobs=1)


def test_equation_4_is_the_life_table_with_those_rules(denmark, curve):
    fit = mb.LeeCarter().fit(denmark)
    np.testing.assert_allclose(
        Expectancy(*curve)(fit.parameters["k"].to_numpy()),
        mb.life_expectancy(fit, a0=0.5, conversion="exponential", closure=0.5),
    )


@given(seed=st.integers(0, 999), negative_from=st.integers(0, 99), paths=st.sampled_from([2, 101, 400]))
def test_the_fast_path_agrees_with_every_path_evaluated_even_with_negative_b(
    curve, seed, negative_from, paths
):
    rng = np.random.default_rng(seed)
    expectancy = Expectancy(curve[0], np.where(np.arange(99) < negative_from, curve[1], -curve[1]))
    wander, shifts = rng.normal(0, 6, (30, paths)).cumsum(axis=0).astype(np.float32), 20 - 4.0 * np.arange(30)
    outcomes = expectancy(shifts + rng.normal(0, 6, 30).cumsum())
    fast, direct = (
        summarise_quickly(expectancy, Ranked(wander), shifts, outcomes),
        summarise_directly(expectancy, wander + shifts[:, None], outcomes),
    )
    np.testing.assert_allclose(fast[:3], direct[:3], atol=1e-3)
    assert np.abs(fast[3] - direct[3]).max() * paths <= 1.001  # a path may tie with the outcome


def test_the_study_shows_what_the_paper_reports(study):
    calm, shocked = (
        study(case=case, scenarios=600, paths=300).scores.xs(19, level="horizon") for case in (1, 2)
    )
    assert calm.loc[("mean", False), "coverage_95"] < 0.87
    assert calm.loc[("mean", True), "coverage_95"] == pytest.approx(0.94, abs=0.03)
    assert calm.loc[("mean", True), "KS"] < 1.63 < calm.loc[("mean", False), "KS"]
    assert calm.loc[("median", True), "RMSE"] > calm.loc[("mean", True), "RMSE"]
    assert shocked.loc[("median", True), "RMSE"] < shocked.loc[("mean", True), "RMSE"]


def test_with_everything_known_only_monte_carlo_error_is_left(study):
    known, unknown = (
        study(scenarios=20, paths=2000, variants=[("mean", False)], known=sources).scores["RMSE"].iloc[-1]
        for sources in (("parameters", "drift", "future"), ())
    )
    assert known < 0.1 * unknown


def test_curvature_predicts_the_bias(denmark, study):
    found = study(scenarios=1500, paths=50, variants=[("mean", False)], known=["parameters"]).scores.iloc[-1]
    theory = curvature_bias(denmark, 20).iloc[-1]
    assert theory["estimated drift"] < 0 < theory["true drift"]
    assert found["bias"] == pytest.approx(theory["estimated drift"], abs=3 * found["bias_error"])


def test_an_interrupted_run_resumes_from_what_it_had_finished(study, tmp_path, monkeypatch):
    whole, run, started = study(scenarios=250, paths=20), scenarios.World.run, []

    def fragile(world, task):
        started.append(task.start)
        if started == [0, 100]:
            raise KeyboardInterrupt
        return run(world, task)

    monkeypatch.setattr(scenarios.World, "run", fragile)
    with pytest.raises(KeyboardInterrupt):
        study(scenarios=250, paths=20, checkpoint=tmp_path)
    resumed = study(scenarios=250, paths=20, checkpoint=tmp_path)
    assert started == [0, 100, 100, 200]
    pd.testing.assert_frame_equal(resumed.scores, whole.scores, check_exact=True)
    next(tmp_path.glob("*/0-100.npy")).write_bytes(b"cut short")
    pd.testing.assert_frame_equal(
        study(scenarios=250, paths=20, checkpoint=tmp_path).scores, whole.scores, check_exact=True
    )
    assert not study(scenarios=100, paths=20, case=2, checkpoint=tmp_path).scores.equals(
        study(scenarios=100, paths=20).scores
    )


def test_a_million_paths_fit_in_memory_and_are_carried_from_year_to_year(study):
    tracemalloc.start()
    large = study(scenarios=2, paths=1_000_000, horizon=6, variants=[("mean", True)]).scores
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    np.testing.assert_allclose(
        large["width_95"],
        study(scenarios=2, paths=20_000, horizon=6, variants=[("mean", True)]).scores["width_95"],
        rtol=0.1,
    )
