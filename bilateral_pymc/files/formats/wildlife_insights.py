"""A Wildlife Insights download: a deployment is one camera, and its placename a station."""

import re

from ...survey.naming import words
from ...wording import counted
from ..cells.columns import key
from ..cells.sheets import Sheet
from ..cells.table import Table, has_columns, read_table
from ..reading import Reading
from ..tables.cameras import failure_columns
from ..tables.records import flank_header
from ..tables.selection import selecting_columns

ROLES = ("detections", "stations")
_REMARKS = ("markings", "individual_animal_notes")
_COVARIATES = ("bait_type", "feature_type")
_WORKING = ("", "camerafunctioning", "functioning", "yes", "true")


def roles(sheets: list[Sheet], reading: Reading) -> dict[Sheet, str | None]:
    """Recognise the tables by their headers. Where there are sequences, they name the animals."""
    found = {sheet: _role(sheet) for sheet in sheets}
    records = [sheet for sheet in sheets if found[sheet] == "detections"]
    if any(has_columns(sheet, "start_time") for sheet in records):
        found |= {sheet: "unused" for sheet in records if not has_columns(sheet, "start_time")}
    return found


def _role(sheet: Sheet) -> str | None:
    if has_columns(sheet, "deployment_id", "placename"):
        return "stations"
    for time in ("timestamp", "start_time"):
        named = has_columns(sheet, "deployment_id", "individual_id", time)
        if named and not has_columns(sheet, "observationID"):
            return "detections"
    return "unused" if has_columns(sheet, "project_id") else None


def read(sheets: dict[str, Sheet], reading: Reading) -> dict[str, Table]:
    """Join images or sequences to their deployments."""
    needed = ("deployment_id", "placename", "longitude", "latitude", "start_date", "end_date")
    cameras = read_table(sheets["stations"], *needed).naming("camera_functioning", *_COVARIATES)
    station_of = dict(zip(cameras["deployment_id"], cameras["placename"], strict=True))
    layout = {
        "station": cameras["placename"],
        "camera": cameras["deployment_id"],
        "setup": _days(cameras["start_date"]),
        "retrieval": _days(cameras["end_date"]),
    }
    kept = ("longitude", "latitude", *_COVARIATES, *failure_columns(cameras))
    layout |= {name: cameras[name] for name in kept if any(cameras[name])}
    states = zip(cameras["deployment_id"], cameras["camera_functioning"], strict=True)
    if failed := [name for name, state in states if key(state) not in _WORKING]:
        what = f"The camera failed in {counted(len(failed), 'deployment')}, yet all days count"
        remedy = "Check that each end_date is the last day on which the camera worked."
        reading.flag("effort", "caution", what, remedy, failed)

    table = read_table(
        sheets["detections"], "deployment_id", "individual_id", "timestamp|start_time"
    )
    table = table.naming(
        "timestamp", "start_time", "genus", "species", "common_name", "sex", "flank"
    )
    for row, deployment in enumerate(table["deployment_id"]):
        if station_of and deployment not in station_of:
            remedy = "Add it there, or correct the ID."
            table.complain(row, "deployment_id", f"in {cameras.name}", remedy)
    table = table.take(row for row, d in enumerate(table["deployment_id"]) if d in station_of)
    columns = selecting_columns(table) | {
        "individual": table["individual_id"],
        "station": [station_of[deployment] for deployment in table["deployment_id"]],
        "camera": table["deployment_id"],
        "time": table["timestamp" if "timestamp" in table else "start_time"],
        "sex": ["" if key(cell) == "mixed" else cell for cell in table["sex"]],
        "species": _species(table),
    }
    return {
        "stations": cameras.having(layout | selecting_columns(cameras)),
        "detections": table.having(columns | _flanks(table)),
    }


def _days(cells: list[str]) -> list[str]:
    """Take off the midnight that the download adds to a date with no time."""
    return [re.sub(r"[ T]0?0:00(:00)?$", "", cell) for cell in cells]


def _species(table: Table) -> list[str]:
    """Give the common names if the user asked for one, and otherwise the scientific names."""
    latin = [" ".join(pair).strip() for pair in zip(table["genus"], table["species"], strict=True)]
    asked = key(table.reading.species or "") in set(map(key, table["common_name"])) - {""}
    return table["common_name"] if asked or not any(latin) else latin


def _flanks(table: Table) -> dict[str, list[str]]:
    """Read flanks from a column for them, or from a remark that says only "left flank" or so."""
    if table.reading.flank_column and len(table):
        header, table.reading.flank_column = flank_header(table), None
        return {"flank": table[header]}
    if "flank" in table:
        return {"flank": table["flank"]}
    for header in filter(None, map(table.find, _REMARKS)):
        remarks = [
            set(words(cell)) - {"flank", "flanks", "side", "sides"} for cell in table[header]
        ]
        sides = [min(r) if r in ({"left"}, {"right"}, {"both"}) else "" for r in remarks]
        if any(sides):
            table.reading.note(f"{table.name}: column {header} was read as the flank.")
            return {"flank": sides}
    return {}
