"""secr's capture and trap files, whose columns are known by position, and its objects."""

from ...wording import counted
from ..cells.numbers import number
from ..cells.positional import glimpse, is_absent, read_positional
from ..cells.sheets import Sheet
from ..cells.table import Table
from ..r.secr_objects import CapthistSheet, TrapsSheet
from ..reading import Place, Reading, quoted
from ..sources import RECORDS
from ..tables.selection import choose
from . import folder
from .secr_capthist import capthist_roles, capture_table, trap_tables, traps_of
from .secr_covariates import name_covariates
from .secr_files import OCCASION, POINT, file_roles, is_station_table
from .secr_traps import split_traps
from .secr_usage import as_effort, read_usage

ROLES = (*RECORDS, "stations")
_CAPTURE = ("session", "individual", "occasion", "station")


def roles(sheets: list[Sheet], reading: Reading) -> dict[Sheet, str | None]:
    """Recognise a capthist, or else capture and trap files."""
    return capthist_roles(sheets, reading) or file_roles(sheets, reading)


def read(sheets: dict[str, Sheet], reading: Reading) -> dict[str, Table]:
    """Split the traps into stations and usage, and name the captures' columns."""
    layout = sheets["stations"]
    if isinstance(layout, TrapsSheet):
        traps = trap_tables(layout)["stations"]
    elif is_station_table(layout):
        traps = folder.read_role("stations", layout)
    else:
        traps = read_positional(layout, "station", "x", "y", numeric=POINT)
    captures, occasions = {}, 0
    for role in (role for role in RECORDS if role in sheets):
        if isinstance(sheet := sheets[role], CapthistSheet):
            own = layout if isinstance(layout, TrapsSheet) else sheet.layout
            table, header, count = capture_table(sheet, own)
            occasions = max(occasions, count)
        else:
            table, header = _capture_file(sheet, traps)
        captures[role] = name_covariates(_with_deaths(table), header)
    tables = {
        role: table.take(i for i, name in enumerate(table["individual"]) if name != "NONE")
        for role, table in captures.items()
    }
    numbers = [number(cell, ".") or 0 for t in captures.values() for cell in t["occasion"]]
    last = int(max(numbers, default=1))
    flanks = "detections" not in tables or "flank" in tables["detections"] or reading.flank_column
    given_elsewhere = bool(sheets.keys() & {"effort", "usage", "cameras"})
    if isinstance(layout, TrapsSheet):
        tables |= {r: t for r, t in trap_tables(layout, occasions).items() if r not in sheets}
        tables["stations"], usage = traps, tables.pop("usage", None)
        has_usage = bool(traps_of(layout).usage)
        if usage is not None and not given_elsewhere:
            tables |= as_effort(usage, bool(flanks))
    else:
        tables["stations"], fields = split_traps(traps, layout)
        if (has_usage := any(fields)) and not given_elsewhere:
            tables |= read_usage(traps, fields, last, bool(flanks))
    if has_usage and given_elsewhere:
        what = "The trap file's usage was not used, since another table gives the effort"
        reading.flag("effort", "caution", what, "Keep the one that is right.", traps.name)
    elif not has_usage and "occasions" not in sheets:
        for table in (table for table in captures.values() if "NONE" in table["individual"]):
            # A NONE row marks a last occasion on which nothing was caught.
            rows = {occasion: row for row, occasion in enumerate(table["occasion"])}
            tables["occasions"] = table.having({"occasion": table["occasion"]}).take(rows.values())
    note_metres(reading)
    return tables


def session_names(sheets: dict[str, Sheet]) -> list[str]:
    """List the sessions of the captures."""

    def of(sheet: Sheet) -> list[str]:
        if isinstance(sheet, CapthistSheet):
            return list(sheet.sessions())
        return [row[0] for row in glimpse(sheet, OCCASION, whole=True).rows]

    return list(
        dict.fromkeys(n for role in RECORDS if role in sheets for n in of(sheets[role]) if n)
    )


def note_metres(reading: Reading) -> None:
    """Point out the format's usual unit, which files do not state."""
    if not reading.units and not reading.crs:
        reading.note(
            "This format is usually in metres. Say so for results in km (units=, --units m)."
        )


def _capture_file(sheet: Sheet, traps: Table) -> tuple[Table, list[str]]:
    """Give the session's captures, and their header if they have one."""
    table = read_positional(sheet, *_CAPTURE, numeric=OCCASION)
    width = len(table.columns)
    if not all(map(is_absent, table["session"])):
        for row in (row for row, cell in enumerate(table["session"]) if cell and is_absent(cell)):
            table.complain(row, "session", "the name of one", "Fill it in, or rename the session.")
    session = sheet.reading.session
    if sheet.reading.among_sessions and session and session not in table["session"]:
        table = table.take([])  # the other flank's file has it
    table = choose(table, "session", session)
    names = set(traps["station"])
    table = table.adding(
        station=[c if c in names else c.partition("#")[0] for c in table["station"]]
    )
    top = glimpse(sheet, OCCASION)
    if len(top.header) > 3 and top.header[3] in names:
        fault = f"occasion is {quoted(top.header[2])} in the first record, not a whole number"
        sheet.reading.problem(Place(sheet.name), fault, "Correct it.")
    return _by_position(table, traps), top.titles(width)


def _with_deaths(table: Table) -> Table:
    """Count as a capture each death, which secr marks by a negative occasion."""
    dead = [at for at, cell in zip(table.places, table["occasion"], strict=True) if cell[:1] == "-"]
    if dead:
        table.reading.flag(
            "closure",
            "caution",
            f"A negative occasion marks a death or removal in {counted(len(dead), 'record')}. Each "
            "counts as a capture, but the model takes the animal to have stayed",
            "With many removals, detection is underestimated.",
            dead,
        )
    return table.adding(occasion=[cell.removeprefix("-") for cell in table["occasion"]])


def _by_position(captures: Table, traps: Table) -> Table:
    """Name the traps of a capture file that gives their x and y instead."""

    def spots(table: Table, x: str, y: str) -> list[tuple]:
        return [(number(a, "."), number(b, ".")) for a, b in zip(table[x], table[y], strict=True)]

    trap_at = dict(zip(spots(traps, "x", "y"), traps["station"], strict=True))
    found = spots(captures, "station", "5")
    if set(captures["station"]) <= set(traps["station"]) and not all(s in trap_at for s in found):
        return captures
    if not any(None not in spot and spot in trap_at for spot in found):
        return captures
    return captures.without("5").adding(station=[trap_at.get(s, f"at {s}") for s in found])
