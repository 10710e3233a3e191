"""Users' own models and pickles name the files that a class or function stood in."""

import gzip
import inspect
import json
import pickle
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import numpy as np
import pytest

import mortbook as mb
from mortbook.models.catalogue import CATALOGUE

HERE = Path(__file__).parent / "cc372d4"
# Pickles name classes anywhere. A model of one's own also calls the functions of these files.
OPEN_FILES = (
    r"mortbook\.data\.(mortality|kannisto|grid|schedules|surface|together|exposure|denmark|hmd|source)"
)


def stored():
    """A small table, and a fit and a forecast of each model that needs nothing else."""
    data = mb.load_denmark("male").select(ages=(60, 74), years=(1988, 2012))
    fits = {}
    for name in CATALOGUE:
        try:
            fits[name] = mb.model(name).fit(data)
        except mb.DataError:
            continue
    return data, {name: (fit, fit.forecast(3)) for name, fit in fits.items()}


def test_every_released_path_imports_in_a_fresh_process():
    program = "\n".join(
        f"import {module}\n" + "".join(f"from {module} import {name}\n" for name in names)
        for module, names in json.loads((HERE / "paths.json").read_text("utf-8")).items()
    )
    subprocess.run([sys.executable, "-"], input=program, text=True, check=True)


def test_an_old_path_gives_the_same_object():
    from mortbook.data.reading.reader import read
    from mortbook.data.surface import Surface

    assert read is mb.read
    assert isinstance(mb.load_denmark("male"), Surface)
    assert mb.data.mortality.MortalityData is mb.MortalityData


@pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")
def test_pickled_fits_open_and_forecast_as_they_did():
    versions, payload = pickle.loads(gzip.decompress((HERE / "fits.pickle.gz").read_bytes()))
    if any(import_module(name).__version__.split(".")[0] != major for name, major in versions.items()):
        pytest.skip(f"The pickle holds objects of these major versions: {versions}")
    data, fits = pickle.loads(payload)
    assert isinstance(data, mb.MortalityData)
    assert len(fits) > 15
    for name, (fit, forecast) in fits.items():
        np.testing.assert_allclose(fit.forecast(3).rates, forecast.rates, rtol=1e-8, err_msg=name)


def record():
    paths = {}
    for found in walk_packages(mb.__path__, "mortbook."):
        own = {
            name: thing
            for name, thing in vars(import_module(found.name)).items()
            if getattr(thing, "__module__", None) == found.name and not name.startswith("_")
        }
        is_open = re.fullmatch(OPEN_FILES, found.name)
        paths[found.name] = [name for name, thing in own.items() if is_open or inspect.isclass(thing)]
    lines = ",\n".join(f" {json.dumps(module)}: {json.dumps(names)}" for module, names in paths.items())
    (HERE / "paths.json").write_text(f"{{\n{lines}\n}}\n", "utf-8")
    versions = {name: import_module(name).__version__.split(".")[0] for name in ("numpy", "pandas")}
    (HERE / "fits.pickle.gz").write_bytes(gzip.compress(pickle.dumps((versions, pickle.dumps(stored())))))


if __name__ == "__main__":
    record()
