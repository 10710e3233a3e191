import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.plots.skill import percentile_shares, scores_by_horizon

INDEX = pd.MultiIndex.from_product([[1, 2], ["lc", "cbd"], [1, 5, 10]], names=["case", "model", "horizon"])
SCORES = pd.DataFrame({"RMSE": np.arange(12.0), "coverage_80": 0.5}, INDEX)
SHARES = pd.DataFrame(np.arange(24.0).reshape(12, 2), INDEX, [0, 0.5])


def drawn(axes):
    return {line.get_label(): list(line.get_ydata()) for line in axes.lines}


def test_scores_get_a_panel_for_each_measure_and_split():
    panels = scores_by_horizon(SCORES, split="case").axes
    assert [axes.get_title("left") + axes.get_title() for axes in panels] == ["case 1", "case 2"] * 2
    assert drawn(panels[1]) == {"lc": [6, 7, 8], "cbd": [9, 10, 11]}
    assert [0.8, 0.8] in drawn(panels[2]).values()


def test_percentiles_get_a_panel_for_each_forecast():
    panels = percentile_shares(SHARES, [5, 60]).axes
    assert len(panels) == 4
    assert drawn(panels[1])["5 years"] == [8, 9]


@pytest.mark.parametrize(
    "call",
    [
        lambda: scores_by_horizon(SCORES.droplevel("horizon")),
        lambda: scores_by_horizon(SCORES, "CRPS"),
        lambda: scores_by_horizon(SCORES, split="sex"),
        lambda: percentile_shares(SHARES, [60]),
    ],
)
def test_what_is_not_in_the_table_is_refused(call):
    with pytest.raises(mb.DataError):
        call()
