"""Effort by station and occasion: how many cameras worked, and for how long."""

import re
from collections import defaultdict
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...wording import counted, listed
from ..cells.columns import MISSING, key
from ..cells.dates import parse_date, read_dates
from ..cells.names import grouped
from ..cells.table import Table
from ..limits import MAX_OCCASIONS, MAX_STATION_OCCASIONS
from ..reading import Place, Reading, quoted
from .clock import DAY, Clock
from .stations import find_stations

_NUMBERED = re.compile(r"[^\W\d]*[ ._]?(\d{1,4})(?:\.0)?")  # 7, X7, day 7, occasion_7
_OCCASION = re.compile(r"(x|o|d|t|so|occ|occasion|day|night|week|usage|effort)?\d{1,4}")
_KEYS = ("station", "camera")
AMOUNT_HEADERS = ("effort", "usage", "days", "nights", "trapnights", "trapdays")


class Effort(NamedTuple):
    """Working cameras, and units of effort, each of shape (K, J)."""

    cameras: np.ndarray
    amounts: np.ndarray

    @classmethod
    def whole(cls, cameras: np.ndarray) -> "Effort":
        """Count one unit wherever a camera worked."""
        return cls(cameras, (cameras > 0).astype(float))


def check_size(stations: int, occasions: int, where: list[Place], reading: Reading) -> bool:
    """Report a survey too large to be meant."""
    if occasions <= MAX_OCCASIONS and stations * occasions <= MAX_STATION_OCCASIONS:
        return True
    reading.problem(
        where,
        f"the survey would span {occasions:,} days or occasions at {stations:,} stations, past the "
        f"limit of {MAX_OCCASIONS:,}, or {MAX_STATION_OCCASIONS:,} over all stations",
        "Look for a stray date or occasion.",
    )
    return False


def occasion_columns(table: Table) -> list[str]:
    """List the headers that number an occasion."""
    return [name for name in table.columns if _NUMBERED.fullmatch(name)]


def effort_columns(stations: Table) -> list[str]:
    """List the headers of a station table that can only be occasions: 1, day 2, or dates."""
    numbered = [name for name in stations.columns if _OCCASION.fullmatch(_plain(name))]
    if len(numbered) > 1 and any(re.fullmatch(r"\D*0*1", _plain(name)) for name in numbered):
        return numbered
    dated = list(filter(is_date_header, stations.columns))
    return dated if len(dated) > 2 else []


def is_date_header(header: str) -> bool:
    """Tell whether a column is headed by a date, perhaps after the X that R adds."""
    return any(parse_date(header.removeprefix("X"), day_first) for day_first in (True, False))


def _plain(header: str) -> str:
    return key(header.removesuffix(".0"))


def counts_cameras(table: Table) -> bool:
    """Tell whether an effort table holds no number but 0, 1 and 2."""
    cells = {cell for name in table.columns if name not in _KEYS for cell in table[name]}
    return not any(
        re.fullmatch(r"[\d.,]+", c) and not re.fullmatch(r"[012]([.,]0*)?", c) for c in cells
    )


def read_grid(table: Table, stations: pd.Index, clock: Clock, cameras: bool) -> np.ndarray | None:
    """Read `cameras`, or else amounts, under a column per occasion or date; None after a fault."""
    reading, here = table.reading, Place(table.name)
    headers = [name for name in table.columns if name not in _KEYS]
    if not len(table) or not check_size(len(stations), len(headers), [here], reading):
        return None
    if header := table.find("occasion") or table.find("date"):
        fault = f"has a column {quoted(header)}, so it seems to have a row for each day or occasion"
        remedy = "Give each station one row, and each occasion a column, as a pivot table does."
        reading.problem(here, fault, remedy)
        return None
    rows = defaultdict(list, grouped(find_stations(table, stations)))
    for name in stations:
        joined = {table["station"][row] for row in rows[name]} & reading.aliases.keys()
        if len(rows[name]) > max(len(joined), len({table["camera"][row] for row in rows[name]})):
            places = [table.places[row] for row in rows.pop(name)]
            fault = f"station {quoted(name)} is repeated"
            reading.problem(places, fault, "Give each station one row, or add a camera column.")
            rows[name] = [-1]
    if absent := [name for name in stations if not rows[name]]:
        fault = f"has no row for station {listed(absent)}"
        reading.problem(here, fault, "Add it, with 0s if unused.")
    order = _order(table, headers, clock)
    if order is None:
        return None
    # A cell that was reported, or a row, counts as 2 so that it is not reported twice.
    cells = np.vstack([np.nan_to_num(_cells(table, order, cameras), nan=2), np.full(len(order), 2)])
    parts = [cells[rows[name] or [-1]] for name in stations]
    grid = [np.minimum(part.sum(axis=0), 2) if cameras else part.max(axis=0) for part in parts]
    return np.array(grid, np.int64 if cameras else float).reshape(len(stations), len(order))


def _cells(table: Table, order: list[str], cameras: bool) -> np.ndarray:
    unset = MISSING - {""}
    if count := sum(cell.lower() in unset for name in order for cell in table[name]):
        what = f"read NA as no working camera in {counted(count, 'cell')}"
        table.reading.note(f"{table.name}: {what}.")
    table = table.having(
        {f"occasion {j}": ["0" if c.lower() in unset else c for c in table[j]] for j in order}
    )
    if cameras:
        remedy = "Give the number of working cameras: 0, 1 or 2. Days go in a table named usage."
        return np.array([table.integers(j, 0, 2, remedy) for j in table.columns], dtype=float).T
    amounts = np.column_stack([table.numbers(j) for j in table.columns])
    for row, j in np.argwhere((amounts < 0) | (amounts > 1e9)).tolist():
        table.complain(row, f"occasion {order[j]}", "an amount of effort, from 0")
    return amounts


def by_occasion(daily: Effort, clock: Clock) -> Effort | None:
    """Cut out the days that were asked for, and join them into occasions.

    An occasion has the most cameras of any of its days, and the share of its days that worked.
    """
    reading, length = clock.reading, clock.reading.occasion_days
    assert clock.first_day is not None
    days = clock.first_day + np.arange(daily.cameras.shape[1])
    kept = (days * DAY >= clock.window[0]) & (days * DAY < clock.window[1])
    if reading.split and len(working := days[kept & daily.cameras.any(axis=0)]):
        kept = (days >= working[0]) & (days <= working[-1])
    if not kept.any():
        reading.problem(Place("start_date"), "no day of the effort is kept", "Check the dates.")
        return None
    cameras, amounts = daily.cameras[:, kept], daily.amounts[:, kept]
    clock.first_day = int(days[kept][0])
    start = clock.first_day * DAY
    reading.note(
        f"Occasions last {counted(length, 'day')}; the first begins {clock.show(start)} "
        f"and the survey ends {clock.show(start + int(kept.sum()) * DAY)}."
    )
    reading.about |= {"start": clock.moment(start).date(), "occasion_days": length}
    starts = np.arange(0, kept.sum(), length)
    most = np.maximum.reduceat(cameras, starts, axis=1)
    single = np.add.reduceat(cameras == 1, starts, axis=1, dtype=int)[most == 2].sum()
    if single:
        reading.flag(
            "effort",
            "caution" if single > 0.1 * np.count_nonzero(cameras) else "note",
            f"{counted(int(single), 'trap night')} with one camera fell in occasions that count "
            "as having two, which lowers phi",
            "One-day occasions avoid this.",
        )
    return Effort(most, np.add.reduceat(amounts, starts, axis=1) / length)


def _order(table: Table, headers: list[str], clock: Clock) -> list[str] | None:
    """Sort headers that are 1 to J or consecutive dates. Dates start the clock."""
    numbers = [int(match[1]) for name in headers if (match := _NUMBERED.fullmatch(name))]
    first = 1
    if headers and not numbers and all(re.search(r"\d", name) for name in headers):
        cells = [name.removeprefix("X") for name in headers]  # as R repairs them
        head = Table(table.name, {"header": cells}, [Place(table.name)] * len(cells), table.reading)
        days = read_dates(head, "header")[0]
        if None in days:
            return None
        numbers = [int(clock.seconds(date(d.year, d.month, d.day)) // DAY) for d in days if d]
        clock.first_day = first = min(numbers)
    wanted = list(range(first, first + len(headers)))
    if headers and sorted(numbers) == wanted:
        return [name for _, name in sorted(zip(numbers, headers, strict=True))]
    if len(numbers) < len(headers):
        odd = listed(quoted(name) for name in headers if not _NUMBERED.fullmatch(name))
        fault = f"has columns that are not occasions: {odd}"
    else:
        gaps = listed(n - first + 1 for n in wanted if n not in numbers)
        fault = f"has no column for occasion {gaps or 1}"
    remedy = "After station, head the columns 1, 2, 3... or with consecutive dates."
    table.reading.problem(Place(table.name), fault, remedy)
    return None
