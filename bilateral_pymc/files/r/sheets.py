"""Find the tables in an R file. The path ``survey.RData/cats`` picks out the object ``cats``."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...wording import listed
from ..cells.sheets import Sheet, open_sheet
from ..reading import Place, Reading, Refusal, quoted
from .frames import RSheet, Unreadable, time_zone
from .objects import RObject, load
from .secr_objects import CapthistSheet, MaskSheet, TrapsSheet

R_FILES = (".rdata", ".rda", ".rds")
_SHEETS: dict[str, type[RSheet]] = {
    "capthist": CapthistSheet,
    "traps": TrapsSheet,
    "mask": MaskSheet,
}
_SHEETS |= dict.fromkeys(("data.frame", "sfc"), RSheet)
_DEEPEST = 4  # lists within lists

_Trail = tuple[str, ...]  # the names that lead from a file to an object


def r_file(source: Any) -> Path | None:
    """Give the R file that a path names or leads into, if there is one."""
    path = Path(source).expanduser() if isinstance(source, str | Path) else None
    files = (path, *path.parents) if path else ()
    return next((f for f in files if f.name.lower().endswith(R_FILES) and f.is_file()), None)


def r_sheets(path: Path, reading: Reading) -> list[Sheet]:
    """List a file's tables. A file that cannot be read is one sheet, which says why."""
    try:
        sheets = _sheets(path, reading)
    except Refusal as refusal:
        if path != r_file(path):  # the user asked for this very object
            raise
        return [Unreadable(refusal, path, path.stem, reading)]
    return [*sheets, *(p for s in sheets if isinstance(s, CapthistSheet) for p in s.parts())]


def open_table(source: Any, stem: str, reading: Reading) -> Sheet:
    """Make a sheet of a path or a DataFrame, as `open_sheet` does, or of an R file's one table."""
    if r_file(source) is None:
        return open_sheet(source, stem, reading)
    path = Path(source).expanduser()
    sheets = _sheets(path, reading)
    meant = [sheet for sheet in sheets if sheet.stem == stem] or sheets
    if len(meant) > 1:
        fault = f"holds several tables: {listed((sheet.path.name for sheet in sheets), 20)}"
        raise Refusal(Place(path.name), fault, f"Name one, as in {meant[0].name}.")
    meant[0].is_alone = True
    return meant[0]


def _sheets(path: Path, reading: Reading) -> list[RSheet]:
    file = r_file(path)
    assert file is not None
    value, is_workspace = load(file, reading.encoding)
    trail = path.relative_to(file).parts
    for depth, name in enumerate(trail):
        inside = dict(_elements(value))
        if name not in inside:
            place = Place("/".join([file.name, *trail[:depth]]))
            remedy = f"It holds {listed(inside, 30) or 'no others'}."
            raise Refusal(place, f"has no object {quoted(name)}", remedy)
        value = inside[name]
    whole = is_workspace and not trail
    tops = [((name,), own) for name, own in value.items()] if whole else [(trail, value)]
    found = [pair for names, top in tops for pair in _walk(names, top, is_all=len(tops) == 1)]
    sheets = [s for names, own in found if (s := _sheet(own, file, names, reading))]
    read = {sheet.path for sheet in sheets}
    others = ["/".join(names) for names, _ in found if file.joinpath(*names) not in read]
    if not sheets:
        fault = "holds no data frame, matrix, capthist, traps or mask"
        only = f", only {listed(others, 20)}" if any(others) else ""
        raise Refusal(Place(path.name), fault + only, "Save the survey's tables as data frames.")
    if others:
        reading.note(f"{file.name}: not read, as they are no tables: {listed(others)}.")
    _flag_clocks(sheets, reading)
    _settle_masks(sheets, reading)
    if len(sheets) == 1:
        sheets[0].is_alone = True
    return sheets


def _elements(value: RObject) -> list[tuple[str, RObject]]:
    """Name a list's elements, by their numbers where their names are blank or shared."""
    items = value.items()
    named = len({name for name, _ in items} - {""}) == len(items)
    return [(name if named else str(i + 1), own) for i, (name, own) in enumerate(items)]


def _walk(trail: _Trail, value: RObject, is_all: bool = False) -> Iterator[tuple[_Trail, RObject]]:
    """Go through plain lists. A model that secr fitted gives its data, if it `is_all` there is."""
    is_plain = value.attribute("class").texts() in ([], ["list"])
    if is_all and value.is_a("secr"):
        yield from (((*trail, n), own) for n, own in value.items() if n in ("capthist", "mask"))
    elif value.kind == "list" and is_plain and len(trail) < _DEEPEST:
        for name, own in _elements(value):
            yield from _walk((*trail, name), own)
    else:
        yield trail, value


def _sheet(value: RObject, file: Path, trail: _Trail, reading: Reading) -> RSheet | None:
    path, name = file.joinpath(*trail), "/".join([file.name, *trail])
    stem = trail[-1] if trail else file.stem
    kind = next((kind for called, kind in _SHEETS.items() if value.is_a(called)), None)
    if kind or (len(value.shape) == 2 and value.kind in ("number", "logical", "text")):
        return (kind or RSheet)(value, path, name, stem, reading)
    if len(value.shape) > 2:
        fault = f"is an array of {' × '.join(map(str, value.shape))}, which does not say of what"
        remedy = "If it holds the records, make it a data frame of individual, station, occasion."
        reading.flag("files", "caution", "Not read: an array of several dimensions", remedy, name)
        return Unreadable(Refusal(Place(name), fault, remedy), path, stem, reading)
    return None


def _flag_clocks(sheets: list[RSheet], reading: Reading) -> None:
    """Say on which clock times are read, which is the one that R prints them by."""
    zones: dict[str, list[str]] = {}
    for sheet in sheets:
        for header, column in sheet.value.items():
            # Midnights of UTC are dates, as readxl gives them.
            if column.is_a("POSIXct") and np.nan_to_num(column.numbers() % 86400).any():
                zones.setdefault(str(time_zone(column) or ""), []).append(f"{sheet.name}${header}")
    if unstated := zones.pop("", None):
        reading.flag(
            "records",
            "caution",
            "Times with no known time zone were read in UTC, so photos may fall on the wrong day",
            'In R, state the zone that they were read in: attr(x, "tzone") <- Sys.timezone().',
            listed(unstated),
        )
    if len(zones) > 1:
        what = f"Times are in several zones ({listed(zones)}), and each was read as R prints it"
        remedy = "If they are not all the cameras' local time, give them one zone in R."
        reading.flag("records", "caution", what, remedy, listed(c[0] for c in zones.values()))
    for zone, columns in zones.items():
        reading.note(f"Read as clock times in {zone}: {listed(columns)}.")


def _settle_masks(sheets: list[RSheet], reading: Reading) -> None:
    """Make a file's only mask the state space. Of several, none is chosen."""
    masks = [sheet for sheet in sheets if isinstance(sheet, MaskSheet)]
    sessions = {tuple(s.sessions()) for s in sheets if isinstance(s, CapthistSheet)}
    if len(masks) == 1:
        masks[0].stem = "mask"
        masks[0].session_names = sessions.pop() if len(sessions) == 1 else ()
    elif masks:
        remedy = f"To make one the state space, name it (boundary=, --boundary {masks[0].name})."
        where = listed(mask.name for mask in masks)
        what = "There are several masks, so none is used unless you named it"
        reading.flag("geography", "caution", what, remedy, where)
        sheets[:] = [sheet for sheet in sheets if sheet not in masks] or sheets
