"""Downloads a country's deaths and population from Eurostat, and saves them as one table."""

import math
import os
import re
import tempfile
from collections import Counter
from pathlib import Path

import pandas as pd

from mortbook.errors import DataError, gathered, warn
from mortbook.files import atomically
from mortbook.readers.reading import read
from mortbook.readers.reading.eurostat import TERRITORIES, as_plain_table
from mortbook.readers.reading.sheets import load_sheets
from mortbook.readers.site import Site, is_markup
from mortbook.tables.mortality import MortalityData

EUROSTAT_URL = "https://ec.europa.eu"

_DATA = "/eurostat/api/dissemination/sdmx/2.1/data"
_BY_HAND = (
    "Or save demo_magec and demo_pjan from a browser, and read the first with the second as its exposure."
)


def fetch_eurostat(
    code: str,
    path: str | Path | None = None,
    *,
    open_age: int | None = None,
    base_url: str | None = None,
    timeout: float = 60,
    retries: int = 3,
    progress: bool = True,
) -> Path:
    """Download deaths and 1 January counts by sex and age, and save deaths and exposures as one CSV file.

    No account is needed. The file is written only once both tables have been checked.

    Args:
        code: Eurostat's code for the country, such as ``"NL"``, ``"EL"`` or ``"DE_TOT"``.
        path: The file to write. By default ``eurostat_NL.csv``, in the current folder.
        open_age: As for ``read``: where the open age group starts, which varies with the year.
        base_url: The site. By default ``MORTBOOK_EUROSTAT_URL``, or else ec.europa.eu.
        timeout: Seconds of silence after which a request has failed.
        retries: Further attempts after a lost connection, a time-out or a server error.
        progress: Whether to show a progress bar on a terminal or in a notebook.

    Examples:
        This needs the network.

        >>> import mortbook as mb
        >>> path = mb.data.fetch_eurostat("NL")  # doctest: +SKIP
        >>> dutch = mb.read(path, sex="both")  # doctest: +SKIP
    """
    check_eurostat_code(code)
    code = code.upper()
    target = Path(path or f"eurostat_{code}.csv").expanduser()
    address = base_url or os.environ.get("MORTBOOK_EUROSTAT_URL") or EUROSTAT_URL
    site = Site(address, timeout, retries, progress)
    with site.client, tempfile.TemporaryDirectory() as folder:
        deaths, counts = (_table(site, name, code, Path(folder)) for name in ("demo_magec", "demo_pjan"))
        with gathered() as found:
            both = read(
                deaths,
                exposure=counts,
                sex="both",
                population=code,
                counts_at="january",
                unexposed="missing",
                open_age=open_age,
            )
    for warning in found:
        if warning.kind not in (
            "common years",
            "missing years",
        ):  # The two tables seldom span the same years.
            warn(warning)
    if code in ("FR", "FX"):
        warn(TERRITORIES[code], "territory")
    table = pd.concat(map(_rows, both.values()))
    years = table.dropna()["Year"]
    if years.empty:
        raise DataError(f"Eurostat has no year with both deaths and population by age for {code}.")
    try:
        with atomically(target) as partial:
            table[table["Year"].between(years.min(), years.max())].to_csv(
                partial, index=False, float_format="%.12g"
            )
    except OSError as error:
        raise DataError(f"Cannot save {target}: {error.strerror}. Choose another place.") from None
    return target


def check_eurostat_code(code: str) -> None:
    if not isinstance(code, str) or not re.fullmatch(
        r"[A-Za-z]{2}(\w{0,2}(_[A-Za-z0-9]{1,4})?)", code, re.ASCII
    ):
        raise DataError(f"{code!r} is not a Eurostat code. Codes look like NL, EL or DE_TOT.")


def _table(site: Site, name: str, code: str, folder: Path) -> Path:
    status, content = site.request(
        f"{_DATA}/{name}/A.NR...{code}?format=TSV&compressed=true", name, show=True
    )
    path = folder / f"{name}.tsv"
    path.write_bytes(content)
    if status == 413 or (
        is_markup(content) and re.search(rb"(?i)queued|syncResponse|faultcode>413", content)
    ):
        raise DataError(
            f"Eurostat did not send {name} at once: its XML reply puts the request off, or finds it too large. "
            f"Try again in a few minutes. {_BY_HAND}"
        )
    if status != 200 or is_markup(content):
        reply = "XML or a web page" if is_markup(content) else "no table"
        raise DataError(
            f"Eurostat sent {reply} in place of {name} (status {status}). Check the code {code}: "
            f"Greece is EL, and the United Kingdom is UK. {_BY_HAND}"
        )
    try:
        # A server need not state a file's length, so only the content can show that it is whole.
        sheet = as_plain_table(load_sheets(path, None, None, "sheet")[0])
        names, *rows = [row for row in sheet.rows if any(row)] or [[]]
        if not rows or not {"sex", "age"} <= set(names):
            raise DataError(f"It has no rows by sex and age for {code}.")
        is_ragged = sheet.ends_abruptly or any(len(row) != len(names) for row in rows)
        if is_ragged or _is_cut(
            content, [(row[names.index("sex")], row[names.index("age")]) for row in rows]
        ):
            raise DataError("It is cut short.")
    except DataError as error:
        raise DataError(
            f"The download of {name} is incomplete or damaged, and nothing was saved. {error}"
        ) from None
    return path


def _is_cut(content: bytes, keys: list[tuple[str, str]]) -> bool:
    """Whether a download is cut short: a whole table ends with the open age group, and a .gz proves its length."""
    sizes = Counter(sex for sex, _ in keys)
    has_top = any(re.match("Y_(OPEN|GE)", age) for _, age in keys)
    return not content.startswith(b"\x1f\x8b") and (sizes["F"] != sizes["M"] or not has_top)


def _rows(data: MortalityData) -> pd.DataFrame:
    table = data.to_frame().rename(columns={"population": "country"}).rename(columns=str.capitalize)
    table["Age"] = table["Age"].astype(str) + table["Age_width"].map(
        lambda width: "+" if math.isinf(width) else ""
    )
    return table.drop(columns=["Age_width", "Rate"])
