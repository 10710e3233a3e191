"""Requests to a site that holds data, for the downloads from HMD and Eurostat."""

import os
import re
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

from mortbook.errors import DataError, check_count, offers, option
from mortbook.readers.reading.sheets import MOST_BYTES

_FIRST_PAUSE = 1.0
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


def is_markup(content: bytes) -> bool:
    """Whether a reply is a web page or XML, and so no table."""
    return re.match(rb"\W*<", content[:200]) is not None


class Site:
    """Requests to one site, with retries and a size limit. Its cookies carry a login."""

    def __init__(self, address: str, timeout: float, retries: int, progress: bool) -> None:
        import httpx

        check_count("retries", retries, minimum=0)
        if not timeout > 0:
            raise DataError(f"timeout must be a positive number of seconds, not {timeout!r}.")
        self.client = httpx.Client(base_url=_checked_address(address), timeout=timeout, verify=_trusted())
        self.retries, self.progress = retries, progress

    def request(
        self, path: str, what: str, form: Mapping[str, str] | None = None, show: bool = False
    ) -> tuple[int, bytes]:
        import httpx

        for attempt in range(self.retries + 1):
            time.sleep(min(_FIRST_PAUSE * 2 ** (attempt - 1), 30) if attempt else 0)
            try:
                # Following a redirect of the form could hand the password to another host.
                with self.client.stream(
                    "POST" if form else "GET", path, data=form, follow_redirects=not form
                ) as response:
                    if response.status_code not in _WORTH_RETRYING:
                        return response.status_code, self._body(response, what, show)
                    cause = f"status {response.status_code}"
            except httpx.TimeoutException:
                cause = "it timed out"
            except httpx.ConnectError as error:
                cause = f"no connection: {error}"
            except httpx.HTTPError:
                cause = "the connection broke off"
        raise DataError(
            f"Could not get {what} from {self.client.base_url.host} ({cause}; attempts: {self.retries + 1}). "
            "Check the network and try again."
        )

    def _body(self, response: Any, what: str, show: bool) -> bytes:
        from tqdm.auto import tqdm

        length = response.headers.get("Content-Length", "")
        total = int(length) if length.isdigit() else None
        hidden = None if show and self.progress else True  # None hides it only where output is redirected.
        content = bytearray()
        with tqdm(desc=what, total=total, unit="B", unit_scale=True, disable=hidden) as bar:
            for chunk in response.iter_bytes():
                content += chunk
                bar.update(response.num_bytes_downloaded - bar.n)
                if len(content) > MOST_BYTES:
                    raise DataError(f"The download of {what} exceeds the limit of {MOST_BYTES:,} bytes.")
        return bytes(content)


def _trusted() -> Any:
    """The system's certificates, where a company puts its own, unless the user has named others for httpx."""
    import ssl

    import truststore

    named = os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR")
    return True if named else truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def _checked_address(address: str) -> str:
    try:
        parts = urlsplit(address)
        is_local = parts.scheme == "http" and parts.hostname in ("localhost", "127.0.0.1", "::1")
        is_safe = parts.hostname and parts.port != 0 and (parts.scheme == "https" or is_local)
    except ValueError:
        is_safe = False
    if not is_safe:
        keyword = f"{option('base_url')}, " if offers("base_url") else ""
        raise DataError(f"{keyword}MORTBOOK_HMD_URL and MORTBOOK_EUROSTAT_URL must be https:// addresses.")
    return address
