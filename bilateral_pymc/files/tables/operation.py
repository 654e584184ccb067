"""Settle the effort from whichever tables state it, or else assume it."""

import numpy as np
import pandas as pd

from ...wording import counted, listed
from ..cells.columns import key
from ..cells.dates import holds_dates
from ..cells.table import Table
from ..reading import Place, Reading, quoted
from .calendars import camera_names, lists_cameras
from .cameras import camera_columns, daily_effort
from .clock import DAY, Clock
from .effort import (
    AMOUNT_HEADERS,
    Effort,
    by_occasion,
    check_size,
    counts_cameras,
    effort_columns,
    is_date_header,
    read_grid,
)
from .records import Record
from .stations import find_stations

EFFORT_ROLES = frozenset({"effort", "usage", "cameras"})
_FULL_BY_DEFAULT = ("secr", "spacecap", "spim", "multimark")  # formats that define no usage as that


def split_layout(
    tables: dict[str, Table], one_occasion: bool
) -> tuple[dict[str, Table], Table, bool]:
    """Move any effort out of the station table.

    Returns the tables, what remains of the station table, and whether that has a row per camera.
    """
    layout = tables["stations"]
    reading, stated = layout.reading, EFFORT_ROLES.intersection(tables)
    dated = bool(layout.find("setup") and layout.find("retrieval")) and not reading.stamped
    repeated = len(set(layout["station"])) < len(layout)
    if dated and not stated - {"usage"}:
        return tables | {"cameras": layout}, layout.without(*camera_columns(layout)), True
    if not reading.stamped and (dated or (stated and effort_columns(layout))):
        unused = "dates" if dated else "columns of occasions"
        what = f"The station table's {unused} were not used, since another table gives the effort"
        reading.flag("effort", "note", what, "Remove that table to use them.", layout.name)
    if dated and (repeated or reading.format != "folder"):
        return tables, layout.without(*camera_columns(layout)), True
    if per_camera := lists_cameras(layout):
        layout = layout.without(*camera_names(layout), layout.find("cameras"))
    if stated - {"usage"}:
        return tables, layout, per_camera
    columns = {} if stated else {name: name for name in effort_columns(layout)}
    if one_occasion and not (stated or columns):
        totals = [name for name in layout.columns if key(name) in AMOUNT_HEADERS]
        columns = {"1": totals[0]} if totals else {}
    if columns:
        grid = layout.having({j: layout[name] for j, name in columns.items()})
        pairs = (
            len(columns) > 1
            and counts_cameras(grid)
            and any({"2", "2.0"} & set(grid[j]) for j in columns)
        )
        grid = grid.adding(station=layout["station"])
        if per_camera:
            pairs = counts_cameras(grid)
            grid = grid.adding(camera=list(map(str, range(len(grid)))))
        tables = tables | {"effort" if pairs else "usage": grid}
        reading.note(f"{layout.name}: read {counted(len(columns), 'column')} as the effort.")
    return tables, layout.without(layout.find("cameras"), *columns.values()), per_camera


def stated_effort(
    tables: dict[str, Table], stations: pd.Index, has_flanks: bool, clock: Clock
) -> Effort | None:
    """Combine the tables of cameras and of usage; None if there are none, or after a fault."""
    reading, cameras, amounts = clock.reading, None, None
    tables = dict(tables)
    if "effort" in tables and not (
        has_flanks or "usage" in tables or counts_cameras(tables["effort"])
    ):
        tables["usage"] = tables.pop("effort")
        what = "The effort table holds numbers other than 0, 1 and 2, so it was read as amounts"
        reading.flag("effort", "note", what, "p0 is per unit of them.", tables["usage"].name)
    places = [Place(tables[role].name) for role in sorted(EFFORT_ROLES.intersection(tables))]
    with reading.carrying_on():
        if "effort" in tables and "cameras" in tables:
            reading.problem(places, "both give the effort", "Keep one of them.")
        elif "effort" in tables:
            cameras = read_grid(tables["effort"], stations, clock, cameras=True)
        elif "cameras" in tables:
            cameras = daily_effort(tables["cameras"], stations, clock)
    first_day = clock.first_day
    if "usage" in tables:
        amounts = read_grid(tables["usage"], stations, clock, cameras=False)
    if not len(stations):
        return None
    if amounts is not None and len(places) == 1:
        first_day = clock.first_day
        cameras = (amounts > 0) * _cameras_listed(tables["stations"], stations)[:, None]
        if has_flanks and not tables["stations"].find("cameras"):
            what = "A working station is taken to have had two cameras"
            reading.flag("effort", "note", what, "If not, give the stations a cameras column.")
    if cameras is None:
        return None
    effort = Effort.whole(cameras)
    if (
        amounts is not None
        and "cameras" in tables
        and any(map(is_date_header, tables["usage"].columns))
    ):
        aligned = _on_days_of(amounts, cameras, (clock.first_day or 0) - (first_day or 0))
        if beyond := int(np.count_nonzero(cameras) - np.count_nonzero(aligned)):
            what = f"Left out {counted(beyond, 'trap night')} beyond the dates of the usage"
            reading.flag("effort", "caution", what, "If the cameras worked then, extend the usage.")
        cameras, first_day = aligned, clock.first_day
    if amounts is not None and (amounts.shape != cameras.shape or first_day != clock.first_day):
        reading.problem(places, "cover different occasions", "Give both the same columns.")
    elif amounts is not None:
        _compare(amounts > 0, cameras > 0, stations, reading)
        effort = Effort(cameras * (amounts > 0), amounts * (cameras > 0))
    elif "effort" in tables and not reading.stamped:
        _compare_listed(cameras, tables["stations"], stations)
    if not effort.cameras.any():
        reading.problem(places, "no camera ever worked", "Check the table.")
    return effort if clock.first_day is None else by_occasion(effort, clock)


def _on_days_of(amounts: np.ndarray, cameras: np.ndarray, later: int) -> np.ndarray:
    """Give the daily `cameras` on the days of `amounts`, which begin so many days `later`."""
    days = later + np.arange(amounts.shape[1])
    return np.where((days >= 0) & (days < cameras.shape[1]), cameras.take(days, 1, mode="clip"), 0)


def _compare(used: np.ndarray, out: np.ndarray, stations: pd.Index, reading: Reading) -> None:
    """Point out usage on occasions when the other table has no camera."""
    if len(names := stations[(used & ~out).any(axis=1)]):
        what = (
            f"The tables of effort disagree at {counted(len(names), 'station')}: one has it "
            "working when the other has no camera there. Those occasions do not count"
        )
        reading.flag("effort", "caution", what, "Correct the one that is wrong.", list(names))


def _compare_listed(cameras: np.ndarray, layout: Table, stations: pd.Index) -> None:
    """Point out stations at which more cameras work than the station table gives them."""
    singles = layout.where(cell == "1" for cell in layout[layout.find("cameras") or ""])["station"]
    if len(set(layout["station"])) == len(layout) and len(
        names := stations[(cameras.max(axis=1) > 1) & stations.isin(singles)]
    ):
        what = (
            f"The effort has two cameras at {counted(len(names), 'station')} to which the station "
            "table gives one. The effort was used"
        )
        remedy = "Correct the one that is wrong."
        layout.reading.flag("effort", "caution", what, remedy, list(names))


def assumed_effort(
    records: list[Record], at_least: int, layout: Table, stations: pd.Index, clock: Clock
) -> Effort | None:
    """Take every station to have worked from the first occasion to the last record."""
    reading = clock.reading
    if times := [(r.seconds, r.place) for r in records if r.seconds is not None]:
        first = int(min(times)[0] // DAY)
        length, where = int(max(times)[0] // DAY) - first + 1, [min(times)[1], max(times)[1]]
    else:
        last, place = max(((r.occasion or 0, r.place) for r in records), default=(0, Place("")))
        length, where = max(at_least, last), [place]
    if not check_size(len(stations), length, where, reading):
        return None
    source = "its listed cameras" if layout.find("cameras") else "two cameras"
    worked = f"had {source} working" if any(r.flank for r in records) else "worked"
    reading.flag(
        "effort",
        "note" if reading.format in _FULL_BY_DEFAULT else "caution",
        f"No effort was given, so every station is taken to have {worked} throughout: "
        f"{counted(length, 'day' if times else 'occasion')}, up to the last in the data",
        "If any started late or failed, give the effort or the cameras' dates."
        + _unread_dates(layout),
    )
    daily = Effort.whole(np.repeat(_cameras_listed(layout, stations)[:, None], length, axis=1))
    if not times:
        return daily
    clock.first_day = first
    effort = by_occasion(daily, clock)
    if effort and at_least > effort.cameras.shape[1]:
        fault = "covariates go on past the last photo"
        reading.problem(where[1], fault, "Give the cameras' dates, or delete the later occasions.")
    return effort


def _unread_dates(layout: Table) -> str:
    """Name the station table's columns of dates, which were not known for setup and retrieval."""
    found = [name for name, cells in layout.columns.items() if holds_dates(cells)]
    return bool(found) * (
        f" If the station table has them (in {listed(map(quoted, found))}), say which is which "
        "(columns=, --column setup=HEADER --column retrieval=HEADER)."
    )


def _cameras_listed(layout: Table, stations: pd.Index) -> np.ndarray:
    """Give each station's cameras: those in its rows of a cameras column, or else two."""
    table, given = layout.naming("cameras"), dict.fromkeys(stations, 0)
    if "cameras" in table:
        counts = table.integers("cameras", 1, 2, "Give each station's number of cameras.")
        for name, count in zip(find_stations(table, stations), counts, strict=True):
            given[name] = given.get(name, 0) + (count or 0)
    return np.array([min(given[name], 2) or 2 for name in stations], np.int64)
