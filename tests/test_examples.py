"""The README's commands, on the files that ``mortbook init`` writes."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mortbook as mb
from mortbook.cli import main

README = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
LINES = [line for block in re.findall(r"```sh\n(.*?)```", README, re.DOTALL) for line in block.splitlines()]
# tests/publish/test_site.py builds the book after init, and tests/release/slow_installs.py runs every line.
COMMANDS = [
    *LINES[LINES.index("cd my-book") + 1 :],
    # The other files that init writes are for these.
    "mortbook value members.csv --reference denmark",
    "mortbook value members.csv --date 2025-06-30 --table base.csv --base-year 2020 --improvement 0.015 --ratio 0.9",
]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    assert LINES[LINES.index("cd my-book") - 1] == "mortbook init my-book"
    folder = tmp_path_factory.mktemp("init") / "my-book"
    assert "invented data" in CliRunner().invoke(main, ["init", str(folder)]).stdout
    return folder


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_runs_as_printed_and_draws_no_warning(command, book, monkeypatch):
    monkeypatch.chdir(book)
    program, *arguments = shlex.split(command)
    done = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert (program, done.exit_code, done.stderr) == ("mortbook", 0, "")
    written = done.stdout.splitlines()[-1].removeprefix("Wrote ").split(" and ")
    assert all(Path(name).stat().st_size for name in written)


def test_the_members_die_at_nine_tenths_of_the_base_table_with_its_improvement(book):
    q = pd.read_csv(book / "base.csv", index_col="age")
    actual = expected = 0
    for sex, data in mb.read_policies(book / "members.csv", sex="both").items():
        rates = np.outer(-np.log1p(-q.loc[data.ages, sex]), 0.985 ** (np.array(data.years) - 2020))
        actual, expected = actual + data.deaths.sum().sum(), expected + (data.exposure * rates).sum().sum()
    assert actual / expected == pytest.approx(0.9, abs=3 * 0.9 / np.sqrt(actual))


def test_init_keeps_a_file_of_the_users_and_does_not_call_it_invented(tmp_path, book):
    (tmp_path / "members.csv").write_text("my own", "utf-8")
    done = CliRunner().invoke(main, ["init", str(tmp_path)])
    assert done.stdout.endswith("real people: experience.csv, base.csv.\n")
    assert (tmp_path / "members.csv").read_text("utf-8") == "my own"
    assert (tmp_path / "experience.csv").read_bytes() == (book / "experience.csv").read_bytes()
