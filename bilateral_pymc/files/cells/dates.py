"""Dates and times in their common spellings. Day and month are never guessed."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone

from dateutil import parser

from ..reading import Place, quoted
from .columns import MISSING
from .table import Table

_YEAR_FIRST = re.compile(r"(\d{4})([-/.:]?)(\d\d|(?<=\D)\d)\2(\d\d|(?<=\D)\d)(\D.*|\d{6}|)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])(.*)")
_MONTH_NAME = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")  # a spreadsheet's count of days
_SERIAL_AND_TIME = re.compile(r"(\d{5}) (\d\d?:.*)")
_YEARS = range(1950, 2200)
_NO_VISIT = (
    "If the camera was lost and gave no data, delete its row. If its station had no other camera, "
    "leave out the station instead (exclude=, --exclude station=NAME). If it gave data, give "
    "the days from and to which it is known to have worked."
)


def holds_dates(cells: Sequence[str]) -> bool:
    """Tell whether most of a column's first cells are dates, and not bare numbers."""
    top = [cell for cell in cells[:20] if cell]
    written = [cell for cell in top if not re.fullmatch(r"\d*[.,]?\d*", cell)]
    dates = sum(bool(parse_date(cell, True) or parse_date(cell, False)) for cell in written)
    return dates > len(top) / 2


def read_dates(
    table: Table, *columns: str, optional: tuple[str, ...] = ()
) -> list[list[date | None]]:
    """Parse columns into dates, or datetimes where there is a time of day.

    One order of day and month holds for the whole table. None marks a fault that was reported,
    or a blank in one of the `optional` columns.
    """
    day_first = _day_first(table, (*columns, *optional))
    parsed = []
    for column in (*columns, *optional):
        values = {cell: parse_date(cell, day_first) for cell in set(table[column])}
        for row, cell in enumerate(table[column]):
            blank = column in optional and cell.lower() in MISSING
            undecided = day_first is None and (parse_date(cell, True) or parse_date(cell, False))
            if values[cell] is None and not blank and not undecided:
                remedy = "Write it as 2024-03-31 or 2024-03-31 22:15, and check day against month."
                year = re.search(r"(?<![\d:+.])\d{4}(?=[-/.:])|(?<=[-/.])\d{4}(?!\d)", cell)
                if year and int(year[0]) not in _YEARS:
                    table.complain(row, column, "a date in a possible year", "Correct the year.")
                elif column in ("setup", "retrieval") and not re.search(r"\d", cell):
                    table.complain(row, column, "a date", _NO_VISIT)
                else:
                    table.complain(row, column, "a date", remedy)
        parsed.append([values[cell] for cell in table[column]])
    return parsed


def parse_date(text: str, day_first: bool | None) -> date | None:
    """Parse one cell; None if it is no date, or needs `day_first` and that is None."""
    with suppress(ValueError, OverflowError):
        value = _parse(text, day_first)
        if value and value.year in _YEARS:
            return value
    return None


def _parse(text: str, day_first: bool | None) -> date | None:
    if _SERIAL.fullmatch(text):
        seconds = round(float(text.replace(",", ".")) * 86400)
        moment = datetime(1899, 12, 30) + timedelta(seconds=seconds)
        return moment.date() if text.isdigit() else moment
    if match := _SERIAL_AND_TIME.fullmatch(text):
        return _parse(f"{_parse(match[1], day_first)} {match[2]}", day_first)
    if match := _YEAR_FIRST.fullmatch(text):
        year, _, month, day, rest = match.groups()
    elif match := _YEAR_LAST.fullmatch(text):
        day, _, month, year, rest = match.groups()
        if day_first is None and int(day) != int(month):
            return None
        day, month = (day, month) if day_first else (month, day)
        year = year if len(year) == 4 else str(datetime.strptime(year, "%y").year)
    else:
        return _free_form(text) if _MONTH_NAME.search(text) else None
    found = date(int(year), int(month), int(day))
    if not (rest := rest.lstrip("T_, ")):
        return found
    with suppress(ValueError):
        if ":" in rest or len(rest) > 5:
            return datetime.fromisoformat(f"{found} {rest}")
    timed = _free_form(f"{found} {rest}")
    return timed if isinstance(timed, datetime) and timed.date() == found else None


def _free_form(text: str) -> date | None:
    """Parse twice with different defaults, to see which fields the text really holds."""

    def zone(name: str | None, offset: int | None) -> timezone | None:
        return None if offset is None else timezone(timedelta(seconds=offset))

    text = re.sub(r"(UTC|GMT) ?(?=[+-])", "", text)  # dateutil would reverse the sign
    one, other = (
        parser.parse(text, default=datetime(2000 + 4 * n, 2 * n - 1, n, n), tzinfos=zone)
        for n in (1, 2)
    )
    if one.date() != other.date():
        return None
    return one if one.hour == other.hour else one.date()


def _day_first(table: Table, columns: tuple[str, ...]) -> bool | None:
    if table.reading.day_first is not None:
        return table.reading.day_first
    proofs: dict[bool, tuple[Place, str]] = {}
    unclear = []
    for column in columns:
        for place, cell in zip(table.places, table[column], strict=True):
            if match := _YEAR_LAST.fullmatch(cell):
                first, second = int(match[1]), int(match[3])
                if min(first, second) <= 12 < max(first, second):
                    proofs.setdefault(first > 12, (place, cell))
                elif first != second:
                    unclear.append((place, cell))
    if len(proofs) == 1:
        return next(iter(proofs))
    if proofs:
        places, cells = zip(*proofs.values(), strict=True)
        fault = f"{quoted(cells[0])} and {quoted(cells[1])} put day and month in opposite orders"
        table.reading.problem(places, fault, "Write all dates one way, best as 2024-03-31.")
    elif unclear:
        table.reading.problem(
            unclear[0][0],
            f"day and month are ambiguous in {quoted(unclear[0][1])}",
            "Say which comes first (day_first=True or False, --day-first or --month-first).",
        )
    return None
