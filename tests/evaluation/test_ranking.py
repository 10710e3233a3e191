import numpy as np
import pandas as pd
import pytest

import mortbook as mb


def contests(**errors):
    """Each model's error in each contest, on one observed rate of 0.1."""
    rows = (
        pd.DataFrame(errors)
        .rename_axis(index="origin", columns="model")
        .stack()
        .rename("error")
        .reset_index()
    )
    rows = rows.assign(population="here", age=60, observed=0.1, forecast=0.1 + rows["error"])
    return rows.assign(log_forecast=np.log(rows["forecast"]))


def test_the_summary_shares_out_every_contest():
    rows = contests(z=[0.01, 0.01, 0.01, 0.03], a=[0.02, 0.02, 0.01, 0.01])
    ranking = mb.rank_models(rows, ["SSE", "MAE"], {"old": (60, 60), "all": None})
    summary = ranking.summary()
    assert list(summary.index) == [("old", "SSE"), ("old", "MAE"), ("all", "SSE"), ("all", "MAE")]
    assert summary.loc["all", "MAE"].to_dict() == {"z": 0.5, "a": 0.25, "tie": 0.25}
    assert ranking.summary("mean").loc["old", "MAE"].to_dict() == pytest.approx({"z": 0.015, "a": 0.015})
    assert set(ranking.leaders) == {"z"}


def test_models_that_always_tie_lead_together():
    rows = contests(a=[0.01, 0.01, 0.03], b=[0.01, 0.01, 0.03], c=[0.02, 0.02, 0.01])
    assert mb.rank_models(rows, "SSE").leaders.tolist() == ["a = b"]


@pytest.mark.filterwarnings("ignore:Some observed cells")
def test_without_a_finite_score_there_is_no_leader():
    rows = contests(a=[0.01], b=[0.02]).assign(forecast=np.nan)
    assert mb.rank_models(rows, "SSE").leaders.tolist() == ["none"]
