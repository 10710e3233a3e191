"""The claims on simulated populations. The benchmark of the same worlds gives the rates in the book."""

from pathlib import Path

import pytest

KINDS = range(9)


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    from benchmarks import verdicts

    assert len(verdicts.KINDS) == len(KINDS)
    return verdicts


@pytest.mark.parametrize("number", KINDS)
def test_a_true_claim_leans_its_way_and_a_false_one_against(benchmark, number):
    kind = benchmark.KINDS[number]
    for world, sign, wrong in ((kind.true, 1, "fails"), (kind.false, -1, "holds")):
        if world:
            rows = benchmark.verdicts(kind.claim, world, runs=3)
            assert sign * rows["statistic"].mean() > 0
            assert wrong not in set(rows["verdict"])


@pytest.mark.parametrize("number", [0, 1])
def test_on_the_edge_about_one_verdict_in_ten_is_firm(benchmark, number):
    kind = benchmark.KINDS[number]
    rows = benchmark.verdicts(kind.claim, kind.edge, runs=100)
    assert 0.01 < benchmark.firm_on_the_edge(rows, kind.moved) < 0.18
