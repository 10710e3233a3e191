import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortbook as mb
from mortbook.evaluation import curvature_bias, scenarios, simulation_study
from mortbook.evaluation.one_index import Expectancy, summarise
from mortbook.evaluation.quick_quantiles import Curves, Ranked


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
    indexes = wander + shifts[:, None]
    curves = Curves(expectancy.a[None], expectancy.b[None], indexes.min()[None], indexes.max()[None])
    fast = curves.summarise(Ranked(wander), shifts, outcomes)
    direct = summarise(expectancy, indexes, outcomes)
    np.testing.assert_allclose(fast[:3], direct[:3], atol=1e-3)
    assert np.abs(fast[3] - direct[3]).max() * paths <= 1.001  # a path may tie with the outcome


@given(seed=st.integers(0, 999), paths=st.sampled_from([2, 101, 400]))
def test_tables_for_many_scenarios_agree_with_every_path_evaluated(curve, seed, paths):
    rng = np.random.default_rng(seed)
    b = np.where(np.arange(99) < rng.integers(100, size=(6, 1)), curve[1], -curve[1])
    wander, shifts = rng.normal(0, 30, (6, paths)).astype(np.float32), rng.uniform(-100, 20, 6)
    outcomes = Expectancy(curve[0], b)(shifts + rng.normal(0, 40, 6))
    curves = Curves(np.tile(curve[0], (6, 1)), b, shifts - 180, shifts + 180)
    fast = curves.summarise(Ranked(wander), shifts, outcomes)
    for row in range(6):
        direct = summarise(Expectancy(curve[0], b[row]), wander[[row]] + shifts[row], outcomes[[row]])
        np.testing.assert_allclose(fast[:3, row], direct[:3, 0], atol=2e-3)
        assert abs(fast[3, row] - direct[3, 0]) * paths <= 2.001  # a path may tie with the outcome


def test_a_wild_b_that_makes_a_cliff_in_life_expectancy_is_followed(curve):
    a, b = curve[0], np.where(np.arange(99) == 8, 3.0, curve[1])
    wander, outcome = np.random.default_rng(1).normal(0, 40, (1, 400)), np.array([40.0])
    curves = Curves(a[None], b[None], np.array([-160.0]), np.array([160.0]))
    np.testing.assert_allclose(
        curves.summarise(Ranked(wander), np.zeros(1), outcome),
        summarise(Expectancy(a, b), wander, outcome),
        atol=0.005,
    )


@pytest.mark.parametrize(("base", "known"), [(20, ()), (21, ("drift",))])
def test_shared_draws_give_the_same_forecasts_up_to_monte_carlo_error(study, base, known):
    own, shared = (
        study(
            base=base, known=known, case=2, scenarios=12, paths=20_000, score_at=[1, 15], shared_draws=share
        )
        for share in (False, True)
    )
    assert not own.scores.equals(shared.scores)
    np.testing.assert_allclose(shared.scores["width_95"], own.scores["width_95"], rtol=0.03)
    np.testing.assert_allclose(shared.scores[["RMSE", "bias"]], own.scores[["RMSE", "bias"]], atol=0.015)
    np.testing.assert_allclose(shared.scores["KS"], own.scores["KS"], atol=0.05)


@pytest.mark.parametrize("shared_draws", [False, True])
def test_a_few_horizons_score_as_they_do_among_all(study, shared_draws):
    run = partial(study, scenarios=5, paths=200, shared_draws=shared_draws)
    few = run(score_at=[12, 3]).scores
    assert list(few.index.unique("horizon")) == [3, 12]
    np.testing.assert_allclose(few, run().scores.loc[few.index], atol=1e-3)


@pytest.mark.parametrize("score_at", [[], [0], [20], [2.5], "5"])
def test_horizons_outside_the_study_are_refused(study, score_at):
    with pytest.raises(mb.DataError, match="horizons from 1 to 19"):
        study(score_at=score_at)


def test_studies_with_other_draws_or_horizons_never_share_a_checkpoint(study, tmp_path):
    for options in ({}, {"score_at": range(1, 20)}, {"score_at": [5]}, {"shared_draws": True}):
        study(scenarios=2, paths=20, checkpoint=tmp_path, **options)
    assert len(list(tmp_path.iterdir())) == 3


def test_a_study_summarises_and_draws_itself(study):
    found = study(scenarios=3, paths=20, score_at=[2, 9], shared_draws=True)
    assert found.summary().loc[("median", True), "RMSE"] == found.scores.loc[("median", True, 9), "RMSE"]
    assert found.summary(2).loc[("mean", False), "bias"] == found.scores.loc[("mean", False, 2), "bias"]
    with pytest.raises(mb.DataError, match="not scored"):
        found.summary(3)
    drawn = {line.get_label(): line.get_ydata() for line in found.plot("RMSE").axes[0].lines}
    np.testing.assert_array_equal(drawn["mean, drift certain"], found.scores["RMSE"].iloc[:2])


def test_the_study_shows_what_the_paper_reports(study):
    calm, shocked = (
        study(case=case, scenarios=600, paths=300, score_at=[19], shared_draws=True).scores.droplevel(
            "horizon"
        )
        for case in (1, 2)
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
    found = study(
        scenarios=1500, paths=50, variants=[("mean", False)], known=["parameters"], shared_draws=True
    ).scores.iloc[-1]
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
