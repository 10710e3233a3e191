"""Times pystmomo, in an environment of its own, and prints: task, seconds, deviance."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pystmomo

SAMPLES = 20

table = pd.read_csv(Path(sys.argv[1], "spain.csv")).set_index(["age", "year"]).unstack()
deaths, exposure = table["deaths"].to_numpy(), table["exposure"].to_numpy()


def fit():
    # Without weights it would leave out the corner cells.
    return pystmomo.lc().fit(
        deaths, exposure, table.index.to_numpy(), table["deaths"].columns.to_numpy(), wxt=np.ones_like(deaths)
    )


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


fitted = fit()
expected = exposure * fitted.fitted_rates
deviance = 2 * (deaths * np.log(deaths / expected) - deaths + expected).sum()
print("result poisson", min(seconds(fit) for _ in range(5)), deviance)
each = min(
    seconds(lambda jobs=jobs: pystmomo.semiparametric_bootstrap(fitted, SAMPLES, seed=1, n_jobs=jobs))
    for jobs in (1, 2)
)
print("result bootstrap", each / SAMPLES, deviance)
