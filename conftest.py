"""What holds for the tests and for the examples in docstrings alike."""

import sys

import pytest


@pytest.fixture(scope="session", autouse=True)
def no_hmd_files(tmp_path_factory):
    """No test sees the HMD files of whoever runs it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MORTBOOK_HMD", str(tmp_path_factory.mktemp("no-hmd")))
        yield


@pytest.fixture(autouse=True)
def examples_leave_nothing_behind(request):
    """An example runs in an empty folder, and its figures are closed."""
    is_example = isinstance(request.node, pytest.DoctestItem)
    if is_example:
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    if is_example and "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
