"""When each record was made, from a column of times, of dates, or the two side by side."""

import re
from datetime import date

from ...wording import counted
from ..cells.dates import parse_date, read_dates
from ..cells.table import Table

_TIME_OF_DAY = re.compile(r"(\d\d?:\d\d.*)?")


def with_full_time(table: Table) -> Table:
    """Where no column has the date, take as the time one that has it too, if there is one."""
    if table.find("date") or len(found := table.candidates("time")) < 2:
        return table
    full = [h for h in found if not any(map(_TIME_OF_DAY.fullmatch, filter(None, table[h])))]
    return table.without(*(h for h in found if h not in full)) if full else table


def moment_cells(table: Table) -> list[str]:
    """Spell each row's time from a time column, a date column, or the two side by side."""
    return [
        f"{re.sub('[ T]00:00:00$', '', day)} {time}".strip()
        if _TIME_OF_DAY.fullmatch(time)
        else time
        for day, time in zip(table["date"], table["time"], strict=True)
    ]


def read_moments(table: Table) -> list[date | None]:
    """Read each row's time, and point out a date beside it that is of another day."""
    moments = read_dates(table.having({"time": moment_cells(table)}), "time")[0]
    days = {
        cell: [parse_date(cell, first) for first in (True, False)] for cell in set(table["date"])
    }
    differing = table.where(
        moment
        and any(days[cell])
        and all(d.toordinal() != moment.toordinal() for d in filter(None, days[cell]))
        for cell, moment in zip(table["date"], moments, strict=True)
    )
    if places := differing.places:
        what = (
            f"The date column disagrees with the time column in {counted(len(set(places)), 'row')}"
        )
        table.reading.flag("records", "caution", what, "The time was used. Check it.", places)
    return moments
