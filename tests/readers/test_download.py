import logging
import ssl
import sys
import traceback
from pathlib import Path

import pytest
import trustme

from mortbook import DataError
from mortbook.data import fetch_hmd, read_hmd

pytestmark = pytest.mark.usefixtures("hmd_server")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def cached(tmp_path, hmd_text):
    """The contents of a folder that already holds an older release."""
    for item in ("Deaths", "Exposures"):
        (tmp_path / f"DNK.{item}_1x1.txt").write_text(hmd_text(item, date="01 Jan 2020"))
    return contents(tmp_path)


def test_a_download_fills_the_folder_that_read_hmd_reads(tmp_path, monkeypatch, danes):
    monkeypatch.setenv("MORTBOOK_HMD", str(tmp_path / "new"))
    written = fetch_hmd("dnk")
    assert sorted(written) == sorted((tmp_path / "new").iterdir())
    assert read_hmd(None, "DNK", "total").deaths.sum().sum() == danes["deaths"].sum()


def test_a_new_release_replaces_the_old(tmp_path, cached):
    fetch_hmd(["DNK"], folder=tmp_path)
    assert read_hmd(tmp_path, "DNK", "male").source.endswith("release of 20 Feb 2025")


def test_a_wrong_password_is_reported_although_the_status_is_200(tmp_path, cached):
    with pytest.raises(DataError, match="did not accept the login"):
        fetch_hmd("DNK", folder=tmp_path, password="wrong")
    assert contents(tmp_path) == cached


def test_an_unknown_country_is_named_and_not_asked_for_again(tmp_path, hmd_server):
    with pytest.raises(DataError, match="the code FRA:"):
        fetch_hmd("FRA", folder=tmp_path)
    assert sum("FRA" in path for path in hmd_server.requests) == 1
    assert not contents(tmp_path)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("cut", "broke off"),
        ("cut-unannounced", "incomplete"),
        ("busy", "status 503; attempts: 2"),
        ("silent", "timed out"),
        ("logged-out", "did not accept the login"),
    ],
)
def test_a_failure_in_the_second_file_leaves_both_old_files(tmp_path, hmd_server, cached, fault, message):
    hmd_server.faults["Exposures"] = [fault] * 2
    with pytest.raises(DataError, match=message):
        fetch_hmd("DNK", folder=tmp_path, retries=1, timeout=0.5 if fault == "silent" else 30)
    assert contents(tmp_path) == cached


def test_a_file_cut_at_the_end_of_a_year_is_not_saved(tmp_path, hmd_server):
    text = hmd_server.files["DNK", "Deaths"]
    hmd_server.files["DNK", "Deaths"] = text[: text.index("  2003 ")]
    with pytest.raises(DataError, match="different years"):
        fetch_hmd("DNK", folder=tmp_path)
    assert not contents(tmp_path)


def test_passing_faults_are_retried(tmp_path, hmd_server):
    hmd_server.faults["Deaths"] = ["cut", "busy"]
    deaths, _ = fetch_hmd("DNK", folder=tmp_path)
    assert deaths.read_text() == hmd_server.files["DNK", "Deaths"]


def test_the_first_file_is_put_back_if_the_second_cannot_be_replaced(tmp_path, cached, monkeypatch):
    replace = Path.replace

    def refuse_exposures(source, target):
        if "Exposures" in source.name:
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse_exposures)
    with pytest.raises(DataError, match="Cannot save"):
        fetch_hmd("DNK", folder=tmp_path)
    assert contents(tmp_path) == cached


@pytest.mark.parametrize("code", ["../DNK", "DNK/..", "", "DNK?x", "DNK\n", 7])
def test_a_malformed_code_stops_before_any_request(tmp_path, hmd_server, code):
    with pytest.raises(DataError, match="not an HMD code"):
        fetch_hmd(["DNK", code], folder=tmp_path)
    assert not hmd_server.requests


def test_missing_credentials_are_named(tmp_path, monkeypatch):
    monkeypatch.delenv("HMD_PASSWORD")
    with pytest.raises(DataError, match="HMD_PASSWORD"):
        fetch_hmd("DNK", folder=tmp_path)


def test_an_address_must_be_a_web_address(tmp_path, hmd_server):
    with pytest.raises(DataError, match="https://"):
        fetch_hmd("DNK", folder=tmp_path, base_url=hmd_server.url.replace("http", "ftp"))


def test_the_password_is_in_no_file_log_or_traceback(tmp_path, hmd_server, caplog, capsys):
    caplog.set_level(logging.DEBUG)
    hmd_server.faults["Deaths"] = [None, "cut"]
    fetch_hmd("DNK", folder=tmp_path, password=hmd_server.password)
    with pytest.raises(DataError) as caught:
        fetch_hmd("DNK", folder=tmp_path, password=hmd_server.password, retries=0)
    trace = traceback.TracebackException.from_exception(caught.value, capture_locals=True)
    everything = [*trace.format(), caplog.text, *capsys.readouterr(), str(contents(tmp_path))]
    assert hmd_server.password[:16] not in "".join(everything)


@pytest.fixture
def company_certificate(hmd_server, tmp_path_factory, monkeypatch):
    """The server moves to HTTPS, under a certificate that no public authority has signed."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    accept = hmd_server.get_request

    def accept_securely():
        connection, address = accept()
        return context.wrap_socket(connection, server_side=True), address

    monkeypatch.setattr(hmd_server, "get_request", accept_securely)
    monkeypatch.setenv("MORTBOOK_HMD_URL", hmd_server.url.replace("http", "https"))
    for variable in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(variable, raising=False)
    path = tmp_path_factory.mktemp("certificates") / "company.pem"
    authority.cert_pem.write_to_path(path)
    return str(path)


def test_an_unknown_certificate_is_refused_until_the_user_names_it(
    tmp_path, company_certificate, monkeypatch
):
    with pytest.raises(DataError, match=r"(?i)certificate"):
        fetch_hmd("DNK", folder=tmp_path, retries=0)
    monkeypatch.setenv("SSL_CERT_FILE", company_certificate)
    assert len(fetch_hmd("DNK", folder=tmp_path)) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="imitates the store of OpenSSL")
def test_a_certificate_in_the_systems_store_is_trusted(tmp_path, company_certificate, monkeypatch):
    monkeypatch.setattr(
        ssl.SSLContext,
        "set_default_verify_paths",
        lambda self: self.load_verify_locations(company_certificate),
    )
    assert len(fetch_hmd("DNK", folder=tmp_path)) == 2
