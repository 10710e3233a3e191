"""Any model takes a group, and gives back the ordinary objects by name."""

import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.models import Model


@pytest.fixture(scope="module")
def both():
    return {sex: mb.load_denmark(sex).select(ages=(60, 90)) for sex in ("female", "male")}


def test_a_model_of_one_population_fits_each_member_alone(both):
    fit = pickle.loads(pickle.dumps(mb.model("lc").fit(both)))
    for sex, data in both.items():
        pd.testing.assert_frame_equal(fit.forecast(5)[sex].rates, mb.model("lc").fit(data).forecast(5).rates)
    assert list(fit.summary().columns) == list(both)


def test_members_fitted_alone_have_independent_paths(both):
    fit = mb.model("lc").fit({"one": both["male"], "twin": both["male"]})
    for paths in (fit.simulate(5, 2000, seed=1), fit.bootstrap(4, seed=1).simulate(5, 2000, seed=1)):
        assert abs(np.corrcoef(paths["one"].values[5, -1], paths["twin"].values[5, -1])[0, 1]) < 0.08


def test_a_members_paths_depend_on_neither_the_way_to_them_nor_the_order(both):
    fit, backwards = mb.model("lc").fit(both), mb.model("lc").fit(dict(reversed(both.items())))
    paths = fit.simulate(3, 5, seed=1)["male"].values
    assert np.array_equal(paths, fit["male"].simulate(3, 5, seed=1).values)
    assert np.array_equal(paths, backwards.simulate(3, 5, seed=1)["male"].values)


def test_a_mapping_of_mappings_is_read_either_way(both):
    forecast = mb.model("lc").fit({"DNK": both, "other": both["male"]}).forecast(2)
    assert forecast["DNK"]["male"] is forecast["DNK", "male"]
    assert list(forecast.summary().columns) == ["DNK, female", "DNK, male", "other"]


def test_weights_go_to_the_member_that_they_name(both):
    weights = both["male"].rates * 0 + 1
    weights[2012] = 0
    fit = mb.model("lc").fit(both, {"male": weights})
    assert (fit["male"].weights[2012].sum(), fit["female"].weights[2012].sum()) == (0, 31)


def test_every_group_result_draws_each_member(both):
    fit = mb.model("lc").fit(both)
    for result in (fit, fit.forecast(3), fit.simulate(3, 20, seed=1), fit.bootstrap(3, seed=1)):
        assert {line.get_label() for line in result.plot().axes[0].lines} >= set(both)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda both: mb.model("lc").fit({}), mb.DataError, "empty"),
        (lambda both: mb.model("lc").fit({"a": both["male"].rates}), mb.DataError, "'a' is a DataFrame"),
        (lambda both: mb.model("lc").fit(both, {"men": 1}), mb.DataError, "weights has men"),
        (lambda both: mb.model("lc").fit(both)["men"], KeyError, "It has 'female', 'male'"),
        (lambda both: mb.model("lc").fit(both).rates, AttributeError, "Choose a member"),
        (lambda both: mb.model("lc").fit(both).simulate(100, 10**5), mb.DataError, "Ask for fewer"),
    ],
)
def test_mistakes_name_the_remedy(call, error, message, both):
    with pytest.raises(error, match=message):
        call(both)


def test_a_backtest_fits_a_group_together_and_hides_every_later_year(both):
    seen = []

    @dataclass(frozen=True, eq=False)
    class Spy(Model):
        reference: mb.MortalityData
        others: dict

        def _fit(self, data, prior, start):
            return mb.LeeCarter().fit(data)

        def _joint_groups(self, group):
            return [list(group)]

        def _fit_together(self, group, weights):
            seen.append([data.years[-1] for data in (*group.values(), self.reference, *self.others.values())])
            return {name: self._fit(data, weights[name], None) for name, data in group.items()}

    origins = {"female": [2000], "male": [2000, 2005]}
    table = mb.backtest({"spy": Spy(both["male"], both)}, both, origins, 2, n_jobs=1)
    assert seen == [[2000] * 5, [2005] * 5]
    pd.testing.assert_frame_equal(table, mb.backtest({"spy": "lc"}, both, origins, 2, n_jobs=1), rtol=1e-5)


def test_a_backtest_gives_one_warning_for_all_of_a_models_doubtful_forecasts(denmark):
    with pytest.warns(mb.MortalityWarning) as caught:
        mb.backtest("m5", denmark, [2000, 2005], 5, n_jobs=1)
    (warning,) = caught
    assert "2 of the backtest's fits" in str(warning.message)
