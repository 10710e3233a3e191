"""Eurostat's two tables, as files and from a stand-in for its site on the loopback interface."""

import gzip
import threading
import time
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from mortbook import DataError, MortalityWarning, load_denmark
from mortbook.cli import main
from mortbook.data import fetch_eurostat, read
from mortbook.readers import eurostat, site

pytestmark = pytest.mark.filterwarnings("ignore:.*(common years|open age group)")

KEYS = {
    "demo_magec": ["freq", "unit", "sex", "age", "geo"],
    "demo_pjan": ["freq", "unit", "age", "sex", "geo"],
}
DANES = {sex[0].upper(): data.select(years=(2002, 2008)) for sex, data in load_denmark("both").items()}


def counts(name, sex):
    return (DANES[sex].deaths if name == "demo_magec" else DANES[sex].exposure).round().astype(int)


def observations(name):
    """The open group of the deaths is 99+. That of the population is 95+ until 2003."""
    rows = []
    for sex in DANES:
        for year, column in counts(name, sex).items():
            top = 95 if name == "demo_pjan" and year <= 2003 else 99
            cells = {f"Y{age}" if age else "Y_LT1": column[age] for age in range(top)}
            cells |= {"Y_OPEN": column.loc[top:].sum(), "TOTAL": column.sum(), "UNK": 0}
            rows += [("A", "NR", sex, age, "DK", year, value) for age, value in cells.items()]
    return pd.DataFrame(rows, columns=[*KEYS["demo_magec"], "TIME_PERIOD", "OBS_VALUE"])


TABLES = {name: observations(name) for name in KEYS}


@cache
def tsv(name):
    wide = TABLES[name].pivot(index=KEYS[name], columns="TIME_PERIOD", values="OBS_VALUE")
    cells = wide.map(lambda value: ": " if np.isnan(value) else f"{value:.0f} ")
    cells[2008] += "ep"
    cells.index = pd.Index(map(",".join, wide.index), name=",".join(KEYS[name]) + "\\TIME_PERIOD")
    return cells.add_suffix(" ").to_csv(sep="\t", lineterminator="\r\n").encode()


def sdmx(name, labels=False):
    table = TABLES[name][[*KEYS[name], "TIME_PERIOD", "OBS_VALUE"]].assign(OBS_FLAG="p")
    table.insert(0, "LAST UPDATE", "01/07/24 23:00:00")
    table.insert(0, "DATAFLOW", f"ESTAT:{name.upper()}(1.0)")
    if labels:
        table = table.assign(age=table["age"] + ":Some age", sex=table["sex"] + ":Some sex", geo="DK:Denmark")
    return table.to_csv(index=False).encode()


def check(data):
    january = counts("demo_pjan", "M")
    assert (data.population.label, data.population.age_range) == ("DK, male", "0–95+")
    assert data.deaths.sum().equals(DANES["M"].deaths.sum().loc[:2007])
    assert data.exposure.loc[60, 2005] == january.loc[60, [2005, 2006]].mean()
    assert data.exposure.loc[95, 2003] == january.loc[95:, [2003, 2004]].sum().mean()


@pytest.mark.parametrize(
    "form",
    [tsv, sdmx, lambda name: sdmx(name, labels=True), lambda name: gzip.compress(tsv(name))],
    ids=["tsv", "sdmx", "labelled", "gz"],
)
def test_a_pair_of_files_needs_no_option(tmp_path, form):
    for name, file in zip(KEYS, "ab", strict=True):
        (tmp_path / file).write_bytes(form(name))
    with pytest.warns(MortalityWarning) as caught:
        check(read(tmp_path / "a", exposure=tmp_path / "b", sex="male"))
    assert not any("no row" in str(warning.message) for warning in caught)
    longer = read(tmp_path / "a", exposure=tmp_path / "b", sex="male", open_age=99)
    assert longer.rates.isna().sum().loc[2002:2005].tolist() == [5, 5, 0, 0]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name, _, query = self.path.removeprefix("/eurostat/api/dissemination/sdmx/2.1/data/").partition("/")
        fault = self.server.faults.pop(0) if self.server.faults and name == "demo_pjan" else None
        if query != "A.NR...DK?format=TSV&compressed=true":
            return self.reply(b"<?xml version='1.0'?><S:Fault><faultcode>150</faultcode></S:Fault>", 400)
        plain = tsv(name)
        packed = gzip.compress(plain)
        if fault == "silent":
            return self.server.closing.wait()
        if fault == "slow":
            self.reply(packed[:100])
            time.sleep(0.05)
            return self.wfile.write(packed[100:])
        replies = {
            None: (packed,),
            "plain": (plain,),
            "cut": (packed[:500], 200, len(packed)),
            "cut-unannounced": (packed[:500],),
            "cut at a line": (b"".join(plain.splitlines(True)[:100]),),
            "empty": (b"",),
            "busy": (b"", 503),
            "ticket": (b"<?xml version='1.0'?><env:Envelope><queued><id>1</id></queued></env:Envelope>",),
            "too large": (b"<S:Fault><faultcode>413</faultcode></S:Fault>", 413),
            "packed XML": (gzip.compress(b"<?xml version='1.0'?><a></a>"),),
        }
        return self.reply(*replies[fault])

    def reply(self, content, status=200, length=None):
        self.send_response(status)
        if length:
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.faults, server.closing = [], threading.Event()
    thread = threading.Thread(target=server.serve_forever, args=(0.01,))
    thread.start()
    address = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setenv("MORTBOOK_EUROSTAT_URL", address)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(eurostat, "EUROSTAT_URL", address)
    monkeypatch.setattr(site, "_FIRST_PAUSE", 0)
    monkeypatch.chdir(tmp_path)
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()
    thread.join()


@pytest.mark.parametrize("faults", [["plain"], ["cut", "busy", "slow"]])
def test_a_download_is_one_file_that_needs_no_option(server, faults):
    server.faults = faults
    check(read(fetch_eurostat("dk"), sex="male"))


def test_the_command_leaves_a_file_that_forecast_takes(server, tmp_path):
    assert "Saved eurostat_DK.csv" in CliRunner().invoke(main, ["fetch", "--eurostat", "DK"]).stdout
    assert [path.name for path in tmp_path.iterdir()] == ["eurostat_DK.csv"]
    done = CliRunner().invoke(
        main, ["forecast", "eurostat_DK.csv", "--sex", "male", "--model", "lc", "--horizon", "1"]
    )
    assert "DK, male" in done.stdout


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("cut", "broke off"),
        ("cut-unannounced", "cut short"),
        ("cut at a line", "cut short"),
        ("empty", "no rows"),
        ("silent", "timed out"),
        ("ticket", "few minutes"),
        ("too large", "too large"),
        ("packed XML", "XML"),
    ],
)
def test_a_failed_download_leaves_the_old_file(server, tmp_path, fault, message):
    (tmp_path / "old.csv").write_text("old")
    server.faults = [fault]
    with pytest.raises(DataError, match=message):
        fetch_eurostat("DK", "old.csv", retries=0, timeout=1 if fault == "silent" else 30)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.csv": "old"}


@pytest.mark.parametrize(("code", "message"), [("GR", "Greece is EL"), ("DK/..", "not a Eurostat code")])
def test_a_wrong_code_is_named(server, code, message):
    with pytest.raises(DataError, match=message):
        fetch_eurostat(code)
