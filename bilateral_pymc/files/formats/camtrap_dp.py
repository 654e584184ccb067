"""Camtrap DP: a deployment is a camera, its location a station, and a tag gives the flank."""

import json
from contextlib import suppress
from datetime import datetime, timedelta

from ...wording import counted
from ..cells.columns import FLANK_LABELS, YES_NO, key
from ..cells.dates import parse_date
from ..cells.numbers import number
from ..cells.sheets import Sheet, read_text
from ..cells.table import Table, has_columns, read_table
from ..reading import Reading, Refusal
from ..tables.cameras import failure_columns
from ..tables.records import flank_header
from ..tables.selection import selecting_columns

ROLES = ("detections", "stations")
_MISSING = ("NA", "NaN", "nan")  # as the standard's table schemas define them
_LONGEST_EVENT = timedelta(hours=1)  # past this, two cameras only happen to share an event's ID
_METRES_PER_DEGREE = 111_000
_COVARIATES = ("cameraModel", "baitUse", "featureType", "habitat")


def roles(sheets: list[Sheet], reading: Reading) -> dict[Sheet, str | None]:
    """Recognise the two tables by their headers."""
    return {sheet: _role(sheet) for sheet in sheets}


def _role(sheet: Sheet) -> str | None:
    if has_columns(sheet, "deploymentID", "observationID"):
        return "detections"
    return "stations" if has_columns(sheet, "deploymentID", "deploymentStart") else None


def read(sheets: dict[str, Sheet], reading: Reading) -> dict[str, Table]:
    """Join observations to their deployments."""
    dates = ("deploymentStart", "deploymentEnd")
    cameras = _table(sheets["stations"], "deploymentID", "latitude", "longitude", *dates)
    cameras = cameras.naming("locationID", "locationName", "cameraID", *_COVARIATES)
    spots = [f"{a} {b}" for a, b in zip(cameras["latitude"], cameras["longitude"], strict=True)]
    names = zip(cameras["locationID"], cameras["locationName"], spots, strict=True)
    stations = [location or name or spot for location, name, spot in names]
    station_of: dict[str, str] = {}
    for row, deployment in enumerate(cameras.names("deploymentID")):
        if deployment in station_of:
            cameras.complain(row, "deploymentID", "unique", "Give each deployment one row.")
        station_of[deployment] = stations[row]
    layout = {"station": stations, "setup": cameras[dates[0]], "retrieval": cameras[dates[1]]}
    layout |= {"camera": cameras["cameraID"]}
    layout |= {c: cameras[c] for c in ("longitude", "latitude", *_COVARIATES) if any(cameras[c])}
    layout |= {name: cameras[name] for name in failure_columns(cameras)} | selecting_columns(
        cameras
    )
    _heed_warnings(cameras, sheets["stations"])

    table = _table(sheets["detections"], "deploymentID", "eventStart", "individualID")
    table = table.naming("eventID", "scientificName", "sex", "observationTags")
    for row, deployment in enumerate(table["deploymentID"]):
        if station_of and deployment not in station_of:
            remedy = "Add it there, or correct the ID."
            table.complain(row, "deploymentID", f"in {cameras.name}", remedy)
    table = table.take(row for row, d in enumerate(table["deploymentID"]) if d in station_of)
    header = flank_header(table) if reading.flank_column and len(table) else "observationTags"
    tags, reading.flank_column = [_flanks(tags) for tags in table[header]], None
    # One camera that saw both sides saw the animal turn, so each side gets a row.
    table = table.take(row for row, sides in enumerate(tags) for _ in sides)
    flanks, times = _by_event(table, [side for sides in tags for side in sides], station_of)
    columns = selecting_columns(table) | {
        "individual": table["individualID"],
        "station": [station_of[deployment] for deployment in table["deploymentID"]],
        "camera": table["deploymentID"],
        "time": times,
        "sex": table["sex"],
        "species": table["scientificName"],
    }
    columns |= {"flank": flanks} if any(flanks) or header != "observationTags" else {}
    return {"stations": cameras.having(layout), "detections": table.having(columns)}


def _table(sheet: Sheet, *required: str) -> Table:
    table = read_table(sheet, *required)
    return table.having(
        {name: ["" if c in _MISSING else c for c in cells] for name, cells in table.columns.items()}
    )


def _heed_warnings(cameras: Table, sheet: Sheet) -> None:
    """Take up what the package says of rounded coordinates and faulty clocks."""
    reading, cameras = cameras.reading, cameras.naming("coordinateUncertainty", "timestampIssues")
    metres = [number(cell, ".") or 0 for cell in cameras["coordinateUncertainty"]]
    with suppress(Refusal, ValueError, TypeError, KeyError, RecursionError):  # it is optional
        if sheet.path:
            package = json.loads(read_text(sheet.path.with_name("datapackage.json"), reading))
            metres.append(float(package["coordinatePrecision"]) * _METRES_PER_DEGREE / 2)
    reading.uncertainty = max(metres, default=0)
    flags = zip(cameras["deploymentID"], cameras["timestampIssues"], strict=True)
    if faulty := [name for name, flag in flags if YES_NO.get(flag.casefold())]:
        reading.flag(
            "records",
            "caution",
            f"The times of {counted(len(faulty), 'deployment')} are marked as unreliable "
            "(timestampIssues), so their occasions and double records may be wrong",
            "Correct the times, or remove those deployments and their observations.",
            faulty,
        )


def _flanks(tags: str) -> list[str]:
    """Find the flanks among tags such as "left" or "collar:no | flank:left"."""
    found = set()
    for tag in tags.split("|"):
        name, _, value = tag.rpartition(":")
        if key(name) in ("", "flank", "side", "viewpoint"):
            found.add(FLANK_LABELS.get(value.strip().casefold()))
    sides = sorted(filter(None, found))
    return ["both"] if "both" in sides else sides or [""]


def _by_event(
    table: Table, flanks: list[str], station_of: dict[str, str]
) -> tuple[list[str], list[str]]:
    """Give an animal's rows in one event the same time, so that they merge as a burst.

    Media rows repeat their event's row, and the flank may be tagged on only some of them. The
    two cameras of a station may share an event.
    """
    events = [event or row for row, event in enumerate(table["eventID"])]
    animals = list(zip(table["deploymentID"], events, table["individualID"], strict=True))
    tagged = {animal: flank for animal, flank in zip(animals, flanks, strict=True) if flank}
    starts: dict[tuple, str] = {}
    for animal, start in zip(animals, table["eventStart"], strict=True):
        starts[animal] = min(start, starts.get(animal, start))
    flanks = [flank or tagged.get(a, "") for a, flank in zip(animals, flanks, strict=True)]
    firsts: dict[tuple, tuple[datetime, str]] = {}
    moments = {animal: parse_date(start, None) for animal, start in starts.items()}
    timed = [(m, a) for a, m in moments.items() if isinstance(m, datetime)]
    for moment, animal in sorted(timed, key=lambda pair: pair[0].timestamp()):
        event = (station_of[animal[0]], *animal[1:], moment.tzinfo is None)
        if event not in firsts or moment - firsts[event][0] > _LONGEST_EVENT:
            firsts[event] = moment, starts[animal]
        starts[animal] = firsts[event][1]
    return flanks, [starts[animal] for animal in animals]
