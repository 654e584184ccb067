"""Tell which format a set of sheets is in, and which table each sheet is."""

from pathlib import Path

from ..survey.findings import Level
from ..survey.naming import words
from ..wording import listed
from .cells.sheets import Sheet
from .formats import FORMATS, folder
from .geography.landscape import REGION_NAMES
from .reading import Place, Reading, Refusal
from .sources import RECORDS, role_named

# Tried in turn when no tool's own headers are found, since these have none of their own.
_UNMARKED = ("multimark", "secr", "folder")
_MAPS = (".geojson", ".shp", ".gpkg", ".kml", ".kmz", ".gml")
_CLOSED_TABLES = (".xls", ".xlsb", ".ods", ".numbers", ".parquet")


def recognise(sheets: list[Sheet], where: Place, reading: Reading) -> str:
    """Name the format whose table of records is among the sheets."""
    named = [sheet for sheet in sheets if role_named(sheet.stem) in RECORDS]

    def has_records(name: str) -> bool:
        roles = FORMATS[name].roles(sheets, reading)
        return any(roles.get(sheet) in RECORDS for sheet in named or sheets)

    if reading.stamped:
        return "folder"
    per_flank = named and all(role_named(sheet.stem) != "detections" for sheet in named)
    marked = [name for name in FORMATS if name not in _UNMARKED]
    marked = [name for name in marked if not (per_flank and "detections" in FORMATS[name].ROLES)]
    if len(found := list(filter(has_records, marked))) > 1:
        raise Refusal(where, f"could be {' or '.join(found)}", "Name one (format=, --format).")
    if found or (named and has_records("folder") and _has_headed_stations(sheets)):
        return found[0] if found else "folder"
    return next(filter(has_records, _UNMARKED), "folder")


def _has_headed_stations(sheets: list[Sheet]) -> bool:
    return any(role_named(s.stem) == folder.role(s) == "stations" for s in sheets)


def assign_roles(sheets: list[Sheet], where: Place, reading: Reading) -> dict[str, Sheet]:
    """Give each role its sheet: the one named for it, or else the one that holds such a table."""
    by_content = FORMATS[reading.format].roles(sheets, reading)
    foreign = [sheet for sheet in sheets if by_content.get(sheet) == "unused"]
    sheets = [sheet for sheet in sheets if sheet not in foreign]
    named = {role_named(sheet.stem) for sheet in sheets}
    named |= set(RECORDS) if named.intersection(RECORDS) else set()
    # A folder whose files are named for their roles has said which of them to read.
    complete = reading.format == "folder" and {"detections", "stations"} <= named
    found: dict[str | None, list[Sheet]] = {}
    for sheet in sheets:
        role = role_named(sheet.stem)
        if role == "pairs":  # of cameras, since tables of settled pairs were set aside
            role = None
        if role is None and not complete and by_content.get(sheet) not in named:
            role = by_content.get(sheet)
        found.setdefault(role, []).append(sheet)
    others = found.pop(None, [])
    for role, same in found.items():
        if len(same) > 1:
            remedy = "Move one away, or list the files to read instead of their folder."
            places = [Place(sheet.name) for sheet in same]
            reading.problem(places, f"each could be the {role} table", remedy)
    absent = [] if set(found).intersection(RECORDS) else ["detections"]
    absent += [] if "stations" in found or reading.format == "traptagger" else ["stations"]
    if absent:
        seen = f"; not recognised: {listed(map(_with_fault, others))}" if others else ""
        remedy = (
            "Give a folder with detections.csv and stations.csv, a workbook with those sheets, "
            "or all the files of another format (format=, --format)."
        )
        reading.problem(where, f"has no {' or '.join(absent)} table{seen}", remedy)
    if not reading.stamped:
        _flag_unread(others, reading)
    if foreign and not reading.among_sessions:
        reading.note(f"Not needed: {listed(sheet.name for sheet in foreign)}.")
    return {str(role): same[0] for role, same in found.items()}


def _flag_unread(sheets: list[Sheet], reading: Reading) -> None:
    """Say which files were not read, with a caution for those that look like part of a survey."""
    tables = [sheet for sheet in sheets if folder.role(sheet)]
    if tables:
        kinds = listed(str(folder.role(sheet)) for sheet in tables)
        reading.flag(
            "files",
            "caution",
            f"Not read, though it looks like a table of {kinds}",
            "To have a file read, name it for its role, such as cameras.csv. If it is no part of "
            "this survey, move it away.",
            listed(sheet.name for sheet in tables),
        )
    if rest := [_with_fault(sheet) for sheet in sheets if sheet not in tables]:
        remedy = "If one is part of the survey, name it for its role."
        reading.flag("files", "note", "Not read: files of no known kind", remedy, listed(rest))


def flag_unopened(paths: list[Path], opened: set[Path], reading: Reading) -> None:
    """Name the maps and tables that were passed over, unless one of the same name was opened."""
    stems = {path.stem for path in opened}
    for path in (path for path in paths if path.stem not in stems):
        suffix, of_region = path.suffix.lower(), bool(REGION_NAMES.intersection(words(path.stem)))
        if suffix in _MAPS or (suffix == ".json" and path.stem.lower() in REGION_NAMES):
            remedy = (
                "If it is the study area, give it as the boundary or the habitat (boundary=, "
                "--boundary, habitat=, --habitat), in GeoJSON, a shapefile or a GeoPackage."
            )
            level: Level = "caution" if of_region else "note"
            reading.flag("files", level, "Not read: a map", remedy, path.name)
        elif suffix in _CLOSED_TABLES:
            what = "Not read: a table in a format that cannot be opened"
            remedy = "If it is part of the survey, save it as CSV or xlsx."
            level = "caution" if role_named(path.stem) else "note"
            reading.flag("files", level, what, remedy, path.name)


def _with_fault(sheet: Sheet) -> str:
    """Name a sheet that was not recognised, with the reason if it could not be read at all."""
    try:
        return sheet.name if any(sheet.head(sheet.delimiters[0], 1)) else f"{sheet.name} (empty)"
    except Refusal as refusal:
        return f"{sheet.name} ({refusal.args[1]}. {refusal.args[2]})"
