"""SPACECAP: captures (one table, or one per flank), traps with their activity, and habitat."""

from ..cells.headed import has_columns
from ..cells.sheets import Sheet
from ..cells.table import Table
from ..reading import Reading
from ..sources import records_role
from ..tables.effort import occasion_columns
from .folder import read_role
from .secr import note_metres

ROLES = ("stations",)


def roles(sheets: list[Sheet], reading: Reading) -> dict[Sheet, str | None]:
    """Recognise tables by their headers, and a capture table's flank by its file name."""
    return {sheet: _role(sheet) for sheet in sheets}


def _role(sheet: Sheet) -> str | None:
    if has_columns(sheet, "LOC_ID", "ANIMAL_ID", "SO"):
        return records_role(sheet.stem)
    if has_columns(sheet, "X_COORD", "Y_COORD", "HABITAT"):
        return "mask"
    return "stations" if has_columns(sheet, "LOC_ID", "X_COORD", "Y_COORD") else None


def read(sheets: dict[str, Sheet], reading: Reading) -> dict[str, Table]:
    """Split the trap table into stations and effort."""
    traps = read_role("stations", sheets["stations"])
    days = occasion_columns(traps)
    tables = {"stations": traps.without(*days)}
    if days:
        usage = traps.having({day: traps[day] for day in days})
        tables["usage"] = usage.adding(station=traps["station"])
    note_metres(reading)
    return tables
