"""SPIM: records, the stations ``X``, and the operation matrix ``tf``."""

import re

from ..cells.columns import FLANK_LABELS
from ..cells.headed import has_columns, read_table
from ..cells.positional import read_positional
from ..cells.sheets import Sheet
from ..cells.table import Table
from ..limits import MAX_ROWS
from ..reading import Reading

ROLES = ("detections", "stations", "effort")


def roles(sheets: list[Sheet], reading: Reading) -> dict[Sheet, str | None]:
    """Recognise the records and stations by their headers, and ``tf`` by its file name."""
    return {sheet: _role(sheet) for sheet in sheets}


def _role(sheet: Sheet) -> str | None:
    if has_columns(sheet, "ID", "occ", "type"):
        return "detections"
    if re.search(r"(^|[\W_])tf$", sheet.stem.lower()):
        return "effort"
    cameras = has_columns(sheet, "X", "Y", "cams") or has_columns(sheet, "X", "Y", "cameras")
    return "stations" if cameras else None


def read(sheets: dict[str, Sheet], reading: Reading) -> dict[str, Table]:
    """Name the stations by their row, and set each flank apart.

    SPIM numbers the identified animals first, and then the left-only and the right-only histories
    separately. So an ID past the last that has a `B` record is not known to be one animal.
    """
    stations = read_table(sheets["stations"], "x", "y")
    tables = {"stations": stations.adding(station=_numbers(stations))}
    if "effort" in sheets:
        effort = read_positional(sheets["effort"], numeric=slice(0, 1))
        if len(effort) > 2 and effort["1"] == _numbers(effort):  # R's row names
            effort = effort.having({str(int(j) - 1): effort[j] for j in effort.columns if j != "1"})
        tables["effort"] = effort.adding(station=_numbers(effort))
        tables["stations"] = tables["stations"].without(stations.find("cameras"))
    table = read_table(sheets["detections"], "individual", "station", "occasion", "type")
    remedy = "SPIM numbers its animals and traps from 1."
    ids, traps = (table.integers(name, 1, MAX_ROWS, remedy) for name in ("individual", "station"))
    records = table.without("type").adding(
        flank=table["type"], individual=list(map(str, ids)), station=list(map(str, traps))
    )
    roles = [FLANK_LABELS.get(cell.casefold(), "both") for cell in table["type"]]
    last = max((n or 0 for n, role in zip(ids, roles, strict=True) if role == "both"), default=0)
    roles = [
        "" if n is None or trap is None else "both" if n <= last else role
        for n, trap, role in zip(ids, traps, roles, strict=True)
    ]
    for side in ("both", "left", "right"):
        tables[side] = records.take(i for i, found in enumerate(roles) if found == side)
    reading.same_names = bool(reading.same_names)
    return tables


def _numbers(table: Table) -> list[str]:
    return [str(i + 1) for i in range(len(table))]
