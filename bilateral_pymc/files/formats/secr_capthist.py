"""The tables of secr's own objects, which state what its text files leave to be worked out."""

from ...wording import counted, listed
from ..cells.sheets import Sheet
from ..cells.table import Table
from ..r.frames import Columns, RSheet
from ..r.secr_objects import CapthistSheet, SecrSheet, SessionsSheet, Traps, TrapsSheet
from ..reading import Place, Reading, Refusal
from ..sources import records_role, role_named
from ..tables.selection import matching

_EXCLUSIVE = {"multi", "single", "capped"}  # one animal or one station to an occasion


def capthist_roles(sheets: list[Sheet], reading: Reading) -> dict[Sheet, str | None]:
    """Take a capthist, or one for each flank, with its own traps. Empty if there is none."""
    found: dict[Sheet, str | None] = {}
    histories = [sheet for sheet in sheets if isinstance(sheet, CapthistSheet)]
    if not histories:
        return found
    for sheet in sheets:
        if isinstance(sheet, TrapsSheet | SessionsSheet) or (
            isinstance(sheet, RSheet) and role_named(sheet.stem) == "stations"
        ):
            found[sheet] = "unused"
    found |= {sheet: records_role(sheet.stem) for sheet in histories}
    roles, first = [found[sheet] for sheet in histories], histories[0]
    if len(set(roles)) < len(roles) or ("detections" in roles and len(roles) > 1):
        fault = f"has several capthist objects: {listed((s.name for s in histories), 20)}"
        raise Refusal(Place("the survey"), fault, f"Give the path of one, as in {first.name}.")
    if all(role_named(sheet.stem) != "sessions" for sheet in sheets):
        own = (s for s in sheets if isinstance(s, SessionsSheet) and s.path == first.path)
        found |= dict.fromkeys(own, "sessions")
    return found | {first.layout: "stations"}


def session_of(sheet: SecrSheet, is_capthist: bool = False) -> str:
    """Name the session being read. A single layout of traps serves every session."""
    names, wanted = list(sheet.sessions()), sheet.reading.session
    if len(names) == 1 and not (is_capthist and wanted):
        return names[0]
    if wanted is None:
        fault = f"has more than one session: {listed(names, 30)}"
        raise Refusal(Place(sheet.name), fault, "Name the one to read (session=, --session).")
    return matching(names, wanted, "session", sheet.name)


def traps_of(sheet: TrapsSheet) -> Traps:
    """Give the traps of the session being read."""
    return sheet.traps(sheet.sessions()[session_of(sheet)])


def trap_tables(sheet: TrapsSheet, occasions: int = 0) -> dict[str, Table]:
    """Give the stations, their changing covariates, and the usage: by default, all `occasions`."""
    traps = traps_of(sheet)
    stations = _table(sheet, traps.layout)
    names = stations["station"]
    usage = traps.usage or [(str(j + 1), ["1"] * len(names)) for j in range(occasions)]
    if occasions and len(usage) != occasions:
        fault = f"the usage has {counted(len(usage), 'occasion')}, and the captures {occasions:,}"
        raise Refusal(Place(sheet.name), fault, "Check the object in R, with verify().")
    tables = {"stations": stations}
    if usage:
        tables["usage"] = _table(sheet, [*usage, ("station", names)])
    changing = {n: cells for n, cells in traps.by_occasion.items() if len(cells) == len(usage)}
    if changing:
        columns = [("station", names * len(usage))]
        columns += [("occasion", [j for j, _ in usage for _ in names])]
        columns += [(n, [c for cells in own for c in cells]) for n, own in changing.items()]
        tables["station_occasions"] = _table(sheet, columns)
    if left := sorted(traps.by_occasion.keys() - changing.keys()):
        what = f"Not used: the time-varying {listed(left)}, with no column for each occasion"
        sheet.reading.flag("records", "note", what, "", sheet.name)
    if kinds := sorted(traps.detectors & _EXCLUSIVE):
        sheet.reading.flag(
            "records",
            "note",
            f"The detectors are of type {listed(kinds)}, but this model lets any number of "
            "animals reach any number of stations on one occasion",
            "Expect a p0 that differs from secr's g0.",
        )
    return tables


def capture_table(sheet: CapthistSheet, layout: TrapsSheet) -> tuple[Table, list[str], int]:
    """Give the session's captures as a capture file has them, their header, and the occasions."""
    session = session_of(sheet, is_capthist=True)
    own = sheet.sessions()[session]
    if sheet.layout.traps(own)[:2] != traps_of(layout)[:2]:
        fault = f"has other traps or usage than {layout.name}"
        raise Refusal(Place(sheet.name), fault, "Give both flanks the same traps.")
    records, rows, occasions, unseen = sheet.captures(own)
    if unseen:
        what = f"Left out {counted(len(unseen), 'animal')} whose history has no detection"
        sheet.reading.flag("records", "note", what, where=unseen)
    columns = [("session", [session] * len(records[0][1])), *records[:3]]
    header = [name for name, _ in [*columns, *records[3:]]]
    columns += [(str(i), cells) for i, (_, cells) in enumerate(records[3:], len(columns) + 1)]
    table = _table(sheet, columns)
    table.places = [Place(sheet.name, row) for row in rows]
    return table, header, occasions


def _table(sheet: Sheet, columns: Columns) -> Table:
    places = [Place(sheet.name, row + 1) for row in range(len(columns[0][1]))]
    return Table(sheet.name, dict(columns), places, sheet.reading, mark=".")
