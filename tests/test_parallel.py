import sys
import time
from functools import partial

import numpy as np
import pytest

import mortbook as mb
from mortbook import parallel
from mortbook.evaluation import simulation_study
from mortbook.parallel import allow_progress_bars, run_tasks


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


WORK = {
    "bootstrap": lambda data, **how: mb.LeeCarter().fit(data).bootstrap(120, seed=1, **how).values,
    "backtest": lambda data, **how: mb.backtest(
        ["lc", "ensemble"],
        data,
        range(1995, 2010),
        3,
        indicators={"e": partial(mb.life_expectancy)},
        paths=30,
        seed=1,
        **how,
    )["crps"],
    "claims": lambda data, **how: (
        mb.claims(data.select(years=(1995, None)), [1, 4], **how).drop(columns="note").to_csv()
    ),
    "study": lambda data, **how: (
        simulation_study(data, base=20, scenarios=210, paths=30, seed=1, **how).scores
    ),
}


@pytest.mark.parametrize("name", WORK)
def test_results_are_identical_for_one_worker_two_workers_and_dask(name, denmark, client):
    alone = WORK[name](denmark, n_jobs=1)
    np.testing.assert_array_equal(WORK[name](denmark, n_jobs=2), alone)
    np.testing.assert_array_equal(WORK[name](denmark, client=client), alone)


def test_a_client_really_does_the_work(client):
    import os

    workers = set(client.run(os.getpid).values())
    assert set(run_tasks(lambda _: os.getpid(), range(4), label="", client=client)) <= workers


def test_a_workers_warning_reaches_the_caller_once():
    with pytest.warns(mb.MortalityWarning) as caught:
        list(run_tasks(mb.errors.warn, ["thin data"] * 3, label="", n_jobs=2))
    assert [str(item.message) for item in caught] == ["thin data"]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_warning_points_at_the_users_line_and_keeps_its_kind(n_jobs):
    work = partial(mb.errors.warn, kind="thin", remedy="Pool ages.")
    with pytest.warns(mb.MortalityWarning) as caught:
        line = (
            list(run_tasks(work, ["Few deaths."] * 2, label="", n_jobs=n_jobs)) and sys._getframe().f_lineno
        )
    (only,) = caught
    assert (only.filename, only.lineno) == (__file__, line)
    assert (only.message.kind, only.message.remedy) == ("thin", "Pool ages.")


def test_long_work_shows_a_bar_unless_bars_are_off(capsys, monkeypatch):
    monkeypatch.delenv("MORTBOOK_PROGRESS", raising=False)
    for allowed in (False, True):
        allow_progress_bars(allowed)
        list(run_tasks(time.sleep, [1.1, 0], label="Waiting", n_jobs=1))
        assert ("Waiting" in capsys.readouterr().err) == allowed


def test_short_work_starts_no_workers_and_long_work_moves_to_them_in_order(monkeypatch):
    monkeypatch.setattr(parallel, "_workers_started", False)
    monkeypatch.setattr(parallel, "WORKER_START", 1e9)
    assert list(run_tasks(abs, range(-4, 0), label="")) == [4, 3, 2, 1]
    assert not parallel._workers_started
    monkeypatch.setattr(parallel, "WORKER_START", 0.0)
    assert list(run_tasks(abs, range(-4, 0), label="")) == [4, 3, 2, 1]
    assert parallel._workers_started
