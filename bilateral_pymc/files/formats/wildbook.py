"""Wildbook's annotation export, beside a station table in the survey folder's form."""

import re

from ...wording import counted
from ..cells.columns import MISSING, key
from ..cells.headed import has_columns, read_table
from ..cells.names import loosely
from ..cells.numbers import number
from ..cells.sheets import Sheet
from ..cells.table import Table
from ..reading import Reading
from ..tables.records import BETWEEN_FILES, flank_header
from ..tables.selection import with_own_columns
from .folder import read_role

ROLES = ("detections", "stations")
_DATE = ("Encounter.year", "Encounter.month", "Encounter.day")
_TIME = ("Encounter.hour", "Encounter.minutes")
_PLACE = ("Encounter.verbatimLocality", "Encounter.locationID")
_SEX = ("IndividualSummary.sex", "Encounter.sex")
_SPECIES = ("Encounter.genus", "Encounter.specificEpithet")


def roles(sheets: list[Sheet], reading: Reading) -> dict[Sheet, str | None]:
    """Recognise the export by its headers."""
    return {sheet: _role(sheet) for sheet in sheets}


def _role(sheet: Sheet) -> str | None:
    return "detections" if has_columns(sheet, "Name0.value") else None


def read(sheets: dict[str, Sheet], reading: Reading) -> dict[str, Table]:
    """Make a photo of each annotation that shows a side."""
    stations = read_role("stations", sheets["stations"])
    table = read_table(sheets["detections"], "Name0.value", *_DATE, "|".join(_PLACE))
    table = table.naming(*_TIME, *_PLACE, *_SEX, *_SPECIES)
    known = set(map(loosely, stations["station"]))
    place = max(_PLACE, key=lambda c: (sum(loosely(n) in known for n in table[c]), any(table[c])))

    def across(columns: tuple[str, ...]) -> list[tuple[str, ...]]:
        return list(zip(*(table[column] for column in columns), strict=True))

    columns = {
        "individual": table["Name0.value"],
        "station": table[place],
        "time": [_time(*cells) for cells in across((*_DATE, *_TIME))],
        "sex": [
            own if own.lower() not in {*MISSING, "unknown"} else seen for own, seen in across(_SEX)
        ],
        "species": [" ".join(cells).strip() for cells in across(_SPECIES)],
    }
    assets = [name for name in table.columns if re.fullmatch(r"encountermediaasset\d+", key(name))]
    if assets:
        columns["file"] = [BETWEEN_FILES.join(cells) for cells in across(tuple(assets))]
    columns = with_own_columns(table, columns)
    views = [name for name in table.columns if re.fullmatch(r"annotation\d+viewpoint", key(name))]
    views = [flank_header(table)] if reading.flank_column and len(table) else views
    reading.flank_column = None
    if not views:
        return {"stations": stations, "detections": table.having(columns)}
    sides = [[side for view in cells if (side := _side(view))] for cells in across(tuple(views))]
    if blind := [at for at, found in zip(table.places, sides, strict=True) if not found]:
        what = f"Left out {counted(len(blind), 'encounter')} with no side"
        reading.flag("records", "note", what, where=blind)
    photos = table.having(columns).take(row for row, found in enumerate(sides) for _ in found)
    flanks = [side for found in sides for side in found]
    return {"stations": stations, "detections": photos.adding(flank=flanks)}


def _time(*cells: str) -> str:
    """Join the fields; Wildbook leaves the hour blank or -1 where it is not known."""
    year, month, day, hour, minute = (
        cell if (value := number(cell, ".")) is None else f"{value:g}" for cell in cells
    )
    unknown = hour in ("", "-1") or minute in ("", "-1")
    return f"{year}-{month}-{day}" + ("" if unknown else f" {hour:0>2}:{minute:0>2}")


def _side(view: str) -> str:
    """Read "frontleft" as left and "front" as no side. Anything else is checked as a flank."""
    return re.sub("front|back|up|down|unknown|ignore|none|null|_", "", view.lower()).strip()
