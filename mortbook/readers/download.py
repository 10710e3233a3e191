"""Downloads deaths and exposures from the Human Mortality Database (HMD) with the user's own account."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from html.parser import HTMLParser
from pathlib import Path

from mortbook.errors import DataError
from mortbook.readers.hmd import ITEMS, check_hmd_code, hmd_folder
from mortbook.readers.reading import read
from mortbook.readers.site import Site, is_markup

HMD_URL = "https://www.mortality.org"

_LOGIN = "/Account/Login"
_TOKEN = "__RequestVerificationToken"


def fetch_hmd(
    codes: str | Iterable[str],
    *,
    folder: str | Path | None = None,
    user: str | None = None,
    password: str | None = None,
    base_url: str | None = None,
    timeout: float = 60,
    retries: int = 3,
    progress: bool = True,
) -> list[Path]:
    """Download deaths and exposures by single age and year, for ``read_hmd``.

    A population's two files replace any older ones together, and only once both have been checked.
    The first population that fails stops the download; those before it are kept.

    Args:
        codes: HMD's codes, such as ``["ESP", "FRATNP"]``.
        folder: Where to save. By default ``MORTBOOK_HMD``, or else the user's cache.
        user: The e-mail address of a mortality.org account. By default ``HMD_USER``.
        password: Its password, which is never stored. By default ``HMD_PASSWORD``.
        base_url: The site. By default ``MORTBOOK_HMD_URL``, or else www.mortality.org.
        timeout: Seconds of silence after which a request has failed.
        retries: Further attempts after a lost connection, a time-out or a server error.
        progress: Whether to show a progress bar on a terminal or in a notebook.

    Returns:
        The files written.

    Examples:
        This needs the network and an account.

        >>> import mortbook as mb
        >>> mb.data.fetch_hmd(["ESP"], user="me@example.org", password="...")  # doctest: +SKIP
        >>> spain = mb.read_hmd(None, "ESP", "male")  # doctest: +SKIP
    """
    wanted = [codes] if isinstance(codes, str) else list(codes)
    for code in wanted or [""]:
        check_hmd_code(code)
    address = base_url or os.environ.get("MORTBOOK_HMD_URL") or HMD_URL
    form = _Credentials(
        Email=user or os.environ.get("HMD_USER", ""), Password=password or os.environ.get("HMD_PASSWORD", "")
    )
    del password  # Some tools print the variables of each frame in a traceback.
    if not all(form.values()):
        raise DataError("HMD needs an account, free at www.mortality.org. Set HMD_USER and HMD_PASSWORD.")

    root, written = hmd_folder(folder), []
    site = Site(address, timeout, retries, progress)
    with site.client:
        _log_in(site, form)
        for code in dict.fromkeys(code.upper() for code in wanted):
            files = {f"{code}.{item}.txt": _document(site, code, item) for item in ITEMS}
            try:
                written += _save_together(root, files)
            except OSError as error:
                raise DataError(f"Cannot save in {root}: {error.strerror}. Choose another folder.") from None
    return written


class _Credentials(dict[str, str]):
    def __repr__(self) -> str:
        return "<credentials>"


class _TokenFinder(HTMLParser):
    token: str | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "input" and dict(attrs).get("name") == _TOKEN:
            self.token = dict(attrs).get("value")


def _log_in(site: Site, form: _Credentials) -> None:
    status, page = site.request(_LOGIN, "the login page")
    finder = _TokenFinder()
    finder.feed(page.decode(errors="replace"))
    if not finder.token:
        raise DataError(
            f"{site.client.base_url.host} did not show HMD's login form (status {status}). "
            "Download the files in a browser instead, and set MORTBOOK_HMD to their folder."
        )
    # A failed login has status 200 too. It shows when a file is asked for.
    site.request(_LOGIN, "the login", form=_Credentials(form | {_TOKEN: finder.token}))


def _document(site: Site, code: str, item: str) -> bytes:
    name = f"{code}.{item}.txt"
    status, content = site.request(f"/File/GetDocument/hmd.v6/{code}/STATS/{item}.txt", name, show=True)
    asks_for_login = is_markup(content) and re.search(rb"""(?i)(name|type)=["']?password""", content)
    if status in (401, 403) or (status == 200 and asks_for_login):
        raise DataError(
            "HMD did not accept the login. Check the e-mail address and the password; "
            "an account from before mid-2022 must be registered again at www.mortality.org."
        )
    if status != 200 or is_markup(content):
        raise DataError(
            f"HMD did not send {name} (status {status}). Check the login, and the code {code}: "
            "not all are ISO codes, as FRATNP, GBR_NP and DEUTNP show."
        )
    return content


def _save_together(root: Path, files: dict[str, bytes]) -> list[Path]:
    root.mkdir(parents=True, exist_ok=True)
    # In the same folder, a rename is atomic.
    with tempfile.TemporaryDirectory(dir=root, prefix=".download-") as temporary, ExitStack() as undo:
        stage = Path(temporary)
        for name, content in files.items():
            (stage / name).write_bytes(content)
        _check_pair(*(stage / name for name in files))
        for name in files:
            if (root / name).is_file():
                undo.callback(Path(shutil.copy2(root / name, stage / f"{name}.old")).replace, root / name)
            else:
                undo.callback((root / name).unlink, missing_ok=True)
            (stage / name).replace(root / name)
        undo.pop_all()
    return [root / name for name in files]


def _check_pair(deaths: Path, exposure: Path) -> None:
    """Refuse downloaded deaths and exposures that are cut short. A server need not state a file's length."""
    try:
        last_rows = [path.read_bytes().rstrip().rpartition(b"\n")[2].split() for path in (deaths, exposure)]
        for path, row in zip((deaths, exposure), last_rows, strict=True):
            if len(row) != 5 or not row[1].endswith(b"+"):
                raise DataError(f"{path.name} does not end with the oldest age of a year.")
        if last_rows[0][0] != last_rows[1][0]:
            raise DataError(f"{deaths.name} and {exposure.name} end in different years.")
        read(deaths, exposure=exposure, sex="total", unexposed="missing")
    except DataError as error:
        raise DataError(f"The download is incomplete or damaged, and was not saved. {error}") from None
