"""``mortbook rerun``, on a small chapter that has one of everything."""

import shutil
import xml.etree.ElementTree as ET
from contextlib import chdir

import nbformat
import pandas as pd
import pytest
from click.testing import CliRunner
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import mortbook as mb
from mortbook.cli import main
from mortbook.publish.rerun import _folder_names, find_chapter

NAME = "=1+1 <b>$a$ [c](d)"
PROSE = r"""# A small chapter

The [drift](../book/glossary.md#drift) is $\delta$, as the [primer](primer.ipynb) and [the end](#the-end) say.

$$
\boldsymbol{k}_t = k_{t-1} + \delta
$$
"""
SET_UP = """import pandas as pd
from mortbook.publish import Run, plain, say, show, slider, tabulate

run = Run("small", parameters=globals())
run.introduce()
rates, name = run.data.rates, run.data.population.name"""
WORK = """tabulate(rates.iloc[:2, :2] * factor, "A corner", fold=True, name="corner")
show(rates.loc[60].plot(), "The rate at 60.")
slider(lambda age: rates.loc[age].plot(), [60, 70], "Age", "Rates.")
run.record_claims(pd.DataFrame({"population": [name], "statistic": [-1 / 3]}))
run.answer(f"**The answer.** It is {plain(name)}.")"""


def command(folder, *arguments):
    with chdir(folder):
        return CliRunner().invoke(main, ["rerun", *arguments])


@pytest.fixture(scope="module")
def folder(tmp_path_factory, denmark):
    folder = tmp_path_factory.mktemp("rerun")
    cells = [
        new_markdown_cell(PROSE),
        new_code_cell(
            'source = "denmark"\nsex = None\nread_options = {}\nfactor = 1', metadata={"tags": ["parameters"]}
        ),
        new_code_cell(SET_UP),
        new_code_cell(WORK),
        new_markdown_cell("## The end"),
    ]
    kernel = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python 3"}}
    nbformat.write(new_notebook(cells=cells, metadata=kernel), folder / "small.ipynb")
    (1000 * denmark.rates).stack().rename("mx").to_csv(folder / "my rates.csv")
    return folder


@pytest.fixture(scope="module")
def done(folder):
    sources = ["lost.csv", "denmark", "my rates.csv"]
    return command(
        folder, "small.ipynb", *sources, "-p", "factor", "2", "--per", "1000", "--name", NAME, "-j", "2"
    )


def test_a_source_that_fails_is_named_and_the_others_finish(folder, done):
    assert done.exit_code == 1
    assert "1 of 3 sources failed.\nlost.csv: " in done.output
    assert {path.name for path in (folder / "runs").iterdir()} == {"claims.csv", "denmark", "my_rates"}


def test_each_folder_has_the_tables_in_full_and_the_figures(folder, done, denmark):
    own = folder / "runs" / "denmark"
    corner = pd.read_csv(own / "tables" / "corner.csv", index_col="age", dtype=str).map(float)
    assert (corner.to_numpy() == 2 * denmark.rates.iloc[:2, :2].to_numpy()).all()
    assert mb.results(own / "small.ipynb").parameters["factor"] == 2
    figures = sorted((own / "figures").iterdir())
    assert [path.name for path in figures] == ["01_the_rate_at_60.svg", "02_rates.svg"]
    assert all(ET.parse(path).getroot().tag.endswith("svg") for path in figures)


def test_the_claims_of_all_sources_are_gathered_and_names_stay_text(folder, done):
    claims = pd.read_csv(folder / "runs" / "claims.csv", converters={"statistic": float})
    assert claims.to_numpy().tolist() == [
        ["Denmark", -1 / 3, "denmark"],
        [f"'{NAME}", -1 / 3, "my rates.csv"],
    ]


def test_the_page_stands_alone(folder, done, browser):
    page, complaints, requests = browser.new_context(offline=True).new_page(), [], []
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "runs" / "my_rates" / "small.html").as_uri())
    page.wait_for_selector(".math.block svg")
    assert not page.locator("[data-mjx-error], blockquote mjx-container, b").count()
    assert f"It is {NAME}." in page.inner_text("body")

    links = [link.get_attribute("href") for link in page.locator("a[href]").all()]
    assert {"#term-drift", "#the-end"} <= set(links)
    assert all(page.locator(link).count() == 1 for link in links)

    before = page.locator(".slider").screenshot()
    page.locator(".slider input").press("ArrowRight")
    assert page.inner_text(".slider strong") == "70" and page.locator(".slider").screenshot() != before
    assert not page.locator("table").is_visible()
    page.get_by_text("A corner", exact=True).click()
    assert page.locator("table").is_visible()
    assert not complaints
    assert [url for url in requests if not url.startswith("data:")] == [page.url]


def test_a_second_run_replaces_its_own_files_and_keeps_the_rest(folder, done, tmp_path):
    runs = shutil.copytree(folder / "runs", tmp_path / "runs")
    for name in ("notes.txt", "tables/old.csv"):
        (runs / "denmark" / name).write_text("mine", "utf-8")
    assert command(folder, "small.ipynb", "denmark", "-o", str(runs)).exit_code == 0
    assert mb.results(runs / "denmark" / "small.ipynb").parameters["factor"] == 1
    assert (runs / "denmark" / "notes.txt").exists() and not (
        runs / "denmark" / "tables" / "old.csv"
    ).exists()
    assert len(pd.read_csv(runs / "claims.csv")) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["key_age", "SWE"], "There is no chapter key_age. Give the path of a notebook, or one of 01_"),
        (["3", "SWE", "-p", "frist_year", "1990"], "Did you mean first_year?"),
        (["3", "SWE", "-p", "max_age", "old"], "max_age must be a whole number"),
        (["3", "SWE", "-p", "source", "NOR"], "Name the sources after the chapter"),
        (["3", "SWE", "-p", "a;b", "1"], "cannot be the name of a parameter"),
        (["3", "SWE", "--per", "1000"], "no source is one"),
        (["3", "denmark"], "is not an earlier run of 03_key_age"),
    ],
)
def test_a_mistake_that_all_would_share_is_refused_before_any_work(folder, done, arguments, message):
    before = set(folder.rglob("*"))
    refused = command(folder, *arguments)
    assert (refused.exit_code, set(folder.rglob("*"))) == (1, before)
    assert message in refused.output


def test_every_source_gets_a_folder_of_its_own():
    sources = ["SWE", "swe.csv", "a/x.csv", "b/x.csv", "SWE", "..", "aux.csv", "Åland $(1).xlsx"]
    assert list(_folder_names(sources).values()) == ["SWE", "swe-2", "x", "x-2", "source", "aux-2", "Åland_1"]


def test_a_chapter_is_found_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert find_chapter("3") == find_chapter("03_key_age") == find_chapter("03_key_age.ipynb")
    assert find_chapter("3").is_file()
