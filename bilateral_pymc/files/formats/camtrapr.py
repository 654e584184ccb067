"""camtrapR: the record table of ``recordTableIndividual``, and the camera trap table."""

import re

from ..cells.columns import FLANK_LABELS, key
from ..cells.headed import has_columns, read_table
from ..cells.sheets import Sheet
from ..cells.table import Table
from ..reading import Reading
from .folder import read_role

ROLES = ("detections", "stations")
_DERIVED = re.compile("date|time|deltatime.*|directory|hierarchicalsubject|nimages")


def roles(sheets: list[Sheet], reading: Reading) -> dict[Sheet, str | None]:
    """Recognise the two tables by their headers."""
    return {sheet: _role(sheet) for sheet in sheets}


def _role(sheet: Sheet) -> str | None:
    if has_columns(sheet, "DateTimeOriginal"):
        return "detections"
    dated = has_columns(sheet, "Setup_date", "Retrieval_date") or has_columns(
        sheet, "setup", "retrieval"
    )
    return "stations" if dated else None


def read(sheets: dict[str, Sheet], reading: Reading) -> dict[str, Table]:
    """Drop the columns that camtrapR derives."""
    stations = read_role("stations", sheets["stations"])
    table = read_table(sheets["detections"], "station", "individual", "DateTimeOriginal")
    table = table.without(*(name for name in table.columns if _DERIVED.fullmatch(key(name))))
    # Image tags arrive as metadata_sex and so on.
    for tag in ("sex",) if reading.flank_column else ("sex", "flank"):
        if not table.find(tag) and (header := table.find(f"metadata_{tag}")):
            table = table.without(header).adding(**{tag: table[header]})
    if (reading.flank_column or table.find("flank")) and not table.find("camera"):
        _suspect_deleted_twins(table)
    return {"stations": stations, "detections": table}


def _suspect_deleted_twins(table: Table) -> None:
    """Warn that, unless told of the cameras, camtrapR keeps one photo of an animal per second."""
    moments = list(
        zip(table["station"], table["individual"], table["DateTimeOriginal"], strict=True)
    )
    flanks = table[table.find(table.reading.flank_column or "flank") or "flank"]
    tagged_both = any(FLANK_LABELS.get(cell.casefold()) == "both" for cell in flanks)
    if len(set(moments)) == len(moments) and not tagged_both:
        table.reading.flag(
            "records",
            "caution",
            "No two photos of an animal share a second. By default camtrapR deletes the second "
            "camera's photo as a duplicate, which loses double records and makes phi too low",
            "Run recordTableIndividual with removeDuplicateRecords = FALSE and minDeltaTime = 0.",
        )
