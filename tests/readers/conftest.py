import secrets
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import pandas as pd
import pytest

import mortbook as mb
from mortbook.readers import download, site

TITLES = {"Deaths": "Deaths", "Exposures": "Exposure to risk"}


@pytest.fixture(scope="session")
def danes():
    """Four years of the Danish table as one long table, with exposures to two decimals."""
    parts = []
    for sex in ("female", "male"):
        data = mb.load_denmark(sex).select(years=(2000, 2003))
        cells = {"deaths": data.deaths.stack().astype(int), "exposure": data.exposure.stack().round(2)}
        parts.append(pd.DataFrame(cells).reset_index().assign(sex=sex))
    table = pd.concat(parts).sort_values(["sex", "year", "age"], ignore_index=True)
    return table[["sex", "year", "age", "deaths", "exposure"]]


@pytest.fixture(scope="session")
def hmd_text(danes):
    """Gives the Danish deaths or exposures in the layout of an HMD file."""

    def write(item, country="Denmark", date="20 Feb 2025", scale=1):
        column = "deaths" if item == "Deaths" else "exposure"
        table = danes.pivot(index=["year", "age"], columns="sex", values=column) * scale
        lines = [
            f"{country}, {TITLES[item]} (period 1x1), \tLast modified: {date};  Methods Protocol: v6 (2017)",
            "",
            "  Year   Age   Female   Male   Total",
        ]
        for (year, age), (female, male) in zip(table.index, table.to_numpy(), strict=True):
            label = "99+" if age == 99 else age
            lines.append(f"  {year} {label:>5} {female:12.2f} {male:12.2f} {female + male:12.2f}")
        return "\n".join(lines) + "\n"

    return write


class HmdServer(ThreadingHTTPServer):
    """Follows HMD's login and download protocol on the loopback interface.

    ``files`` maps (code, item) to text. ``faults`` maps an item to what goes wrong on its next requests:
    "cut", "cut-unannounced", "busy", "silent" or "logged-out".
    """

    user = "actuary@example.org"

    def __init__(self, files):
        super().__init__(("127.0.0.1", 0), HmdHandler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.password, self.token, self.session = (f"{secrets.token_hex(8)}-_" for _ in range(3))
        self.password += " &é="
        self.files, self.faults, self.requests = files, {}, []
        self.closing = threading.Event()


class HmdHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        if self.path == "/Account/Login":
            return self.login_page()
        code, _, name = self.path.removeprefix("/File/GetDocument/hmd.v6/").partition("/STATS/")
        item = name.removesuffix("_1x1.txt")
        fault = server.faults[item].pop(0) if server.faults.get(item) else None
        if f"session={server.session}" not in self.headers.get("Cookie", "") or fault == "logged-out":
            return self.login_page()
        if fault == "silent":
            return server.closing.wait()
        if fault == "busy" or (code, item) not in server.files:
            return self.reply("<html>Sorry</html>", status=503 if fault else 404)
        text = server.files[code, item]
        if fault:
            length = {"Content-Length": len(text)} if fault == "cut" else {}
            return self.reply(text[: len(text) // 2], headers=length)
        return self.reply(text, headers={"Content-Length": len(text.encode())})

    def do_POST(self):
        server = self.server
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        expected = {
            "Email": server.user,
            "Password": server.password,
            "__RequestVerificationToken": server.token,
        }
        has_cookie = "antiforgery=1" in self.headers.get("Cookie", "")
        if not has_cookie or form != {key: [value] for key, value in expected.items()}:
            return self.login_page()
        return self.reply("", 302, {"Location": "/", "Set-Cookie": f"session={server.session}; Path=/"})

    def login_page(self):
        self.reply(
            '<!DOCTYPE html><form><input name="Email"><input type="password" name="Password">'
            f'<input value="{self.server.token}" type="hidden" name="__RequestVerificationToken" /></form>',
            headers={"Set-Cookie": "antiforgery=1; Path=/"},
        )

    def reply(self, text, status=200, headers=None):
        self.send_response(status)
        for name, value in (headers or {}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture
def hmd_server(hmd_text, monkeypatch):
    """A stand-in for HMD that offers DNK. The environment points to it and holds its credentials."""
    server = HmdServer({("DNK", item): hmd_text(item) for item in TITLES})
    thread = threading.Thread(target=server.serve_forever, args=(0.01,))
    thread.start()
    monkeypatch.setenv("MORTBOOK_HMD_URL", server.url)
    monkeypatch.setenv("HMD_USER", server.user)
    monkeypatch.setenv("HMD_PASSWORD", server.password)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "HMD_URL", server.url)
    monkeypatch.setattr(site, "_FIRST_PAUSE", 0)
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()
    thread.join()
