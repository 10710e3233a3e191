"""Rewrites Eurostat's TSV, and the SDMX-CSV of any office, as plain tables."""

import re
from dataclasses import replace
from itertools import chain

from mortbook.errors import DataError
from mortbook.readers.reading.sheets import Sheet, cell_at
from mortbook.readers.reading.words import plain_words

_PACKED = re.compile(r"(?i)[\w,]+\\time(_period)?")
_FLAGS = re.compile(r"^(:|-?\d[\d.,]*)\s*(?:@?[A-Za-z]{1,4})$")
_LABEL = re.compile(r"^([\w.]+): ?(\S.*)")


TERRITORIES = {
    "DE": "Eurostat's DE is West Germany until 1990, and all of Germany after. DE_TOT is all of it in every year.",
    "FR": "Eurostat's FR includes the overseas departments, and its deaths start in 1998. FX, without them, "
    "starts earlier and ends in 2012.",
    "FX": "Eurostat's FX leaves out the overseas departments, and its deaths end in 2012. FR, with them, "
    "runs from 1998 on.",
}


def as_plain_table(sheet: Sheet) -> Sheet:
    """The sheet with a column for each key and no flags, if it has one of these layouts."""
    for number, row in enumerate(sheet.rows[:20]):
        if any(_PACKED.fullmatch(cell) for cell in row):
            body = _unpacked(sheet.rows[number:])
        elif {"time period", "obs value"} <= (codes := {plain_words(cell.partition(":")[0]) for cell in row}):
            # A cell may hold a code and its label. Eurostat's codes are known; other offices' are not.
            part = r"\1" if "geo" in codes else r"\2"
            body = [
                [_LABEL.sub(part, cell) if ":" in cell else cell for cell in row]
                for row in sheet.rows[number:]
            ]
        else:
            continue
        origin = " ".join([sheet.stem, sheet.name, *chain(*sheet.rows[number : number + 2])]).lower()
        if "demo_mager" in origin:
            raise DataError(
                f"{sheet.label} has deaths by the age reached during the year, that is, by year of birth. "
                "Use demo_magec, which is by age last birthday."
            )
        keys = ",".join(body[0]).lower()
        # Eurostat counts populations by age on 1 January only. Its table of them puts age before sex.
        is_population = "demo_pjan" in origin or "unit,age,sex,geo" in keys
        rows = sheet.rows[:number] + body
        return replace(sheet, stream=rows.copy, is_eurostat=is_population or "unit,sex,age,geo" in keys)
    return sheet


def _unpacked(rows: list[list[str]]) -> list[list[str]]:
    """Splits the keys in the first column, as in ``A,NR,M,Y60,NL``, and takes flags off numbers such as ``69 p``."""
    at = next(position for position, cell in enumerate(rows[0]) if "\\" in cell)
    rows = [[*cell_at(row, at).partition("\\")[0].split(","), *row[:at], *row[at + 1 :]] for row in rows]
    return [[_FLAGS.sub(r"\1", cell) for cell in row] for row in rows]
