"""TrapTagger's CSV export, a row per sighting, beside the cameras' dates."""

from ..cells.headed import has_columns, read_table
from ..cells.sheets import Sheet
from ..cells.table import Table
from ..reading import Reading
from ..tables.selection import with_own_columns
from . import folder

ROLES = ("detections",)
_OPTIONAL = {"Camera Name": "camera", "Species": "species", "Flank": "flank", "Sex": "sex"}


def roles(sheets: list[Sheet], reading: Reading) -> dict[Sheet, str | None]:
    """Recognise the export by its headers, and the other tables as a survey folder does."""
    exports = [s for s in sheets if has_columns(s, "Individuals", "Site Name", "Timestamp")]
    if not exports:
        return {}
    return folder.roles(sheets, reading) | dict.fromkeys(exports, "detections")


def read(sheets: dict[str, Sheet], reading: Reading) -> dict[str, Table]:
    """Map the columns, and list the export's sites if there is no station table."""
    table = read_table(sheets["detections"], "Individuals", "Site Name", "Timestamp")
    table = table.naming(*_OPTIONAL, "Latitude", "Longitude")
    table = table.having(  # it writes None for every missing value
        {name: ["" if c == "None" else c for c in cells] for name, cells in table.columns.items()}
    )
    columns = {
        "individual": table["Individuals"],
        "station": table["Site Name"],
        "time": table["Timestamp"],
    }
    columns |= {ours: table[theirs] for theirs, ours in _OPTIONAL.items() if any(table[theirs])}
    if reading.flank_column and (header := table.find(reading.flank_column)):
        columns[header] = columns.pop("flank") if header == "Flank" else table[header]
    tables = {"detections": table.having(with_own_columns(table, columns))}
    if "stations" not in sheets:
        tables["stations"] = _sites(table)
    return tables


def _sites(table: Table) -> Table:
    layout = {"station": table["Site Name"]}
    layout |= {name: table[name] for name in ("Latitude", "Longitude") if name in table}
    rows = {site: row for row, site in enumerate(zip(*layout.values(), strict=True))}
    table.reading.flag(
        "effort",
        "caution",
        "The stations were taken from the export, which lacks any site that has no row in it. "
        "Missing stations make density too high",
        "Add a table of all stations.",
    )
    return table.having(layout).take(rows.values())
