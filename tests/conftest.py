import os
from pathlib import Path

import pytest
from hypothesis import settings

import mortbook as mb

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def outside():
    """Gives a path under MORTBOOK_TEST_FILES, which holds files that may not be redistributed."""

    def find(relative):
        root = os.environ.get("MORTBOOK_TEST_FILES")
        if not root or not (Path(root) / relative).exists():
            pytest.skip(f"needs {relative} in the folder named by MORTBOOK_TEST_FILES")
        return Path(root).resolve() / relative

    return find


@pytest.fixture(scope="session")
def denmark():
    """Danish males at ages 0–98."""
    return mb.load_denmark("male").select(ages=(0, 98))
