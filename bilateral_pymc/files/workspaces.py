"""Settle between a folder's R files and its other files, which an analysis in R often repeats."""

from .cells.sheets import Sheet
from .formats import FORMATS, folder
from .r.frames import RSheet
from .reading import Place, Reading, Refusal
from .recognition import recognise
from .sources import RECORDS, role_named


def without_copies(sheets: list[Sheet], where: Place, reading: Reading) -> list[Sheet]:
    """Set R's objects aside if the other files hold a survey, but for a table that those lack."""
    plain = [sheet for sheet in sheets if not isinstance(sheet, RSheet)]
    if len(plain) in (0, len(sheets)):
        return sheets
    try:
        format = FORMATS[reading.named_format or recognise(plain, where, reading)]
        held = {*format.roles(plain, reading).values(), *(role_named(s.stem) for s in plain)}
    except Refusal:
        return sheets
    if "stations" not in held or held.isdisjoint(RECORDS):
        return sheets
    wanted = {role_named(sheet.stem) for sheet in sheets} - held - {None, *RECORDS}
    spare = [
        sheet
        for sheet in sheets
        if isinstance(sheet, RSheet) and not (sheet.is_alone and role_named(sheet.stem) in wanted)
    ]
    if spare and not reading.stamped:
        tables = [sheet for sheet in spare if role_named(sheet.stem) or folder.role(sheet)]
        reading.flag(
            "files",
            "caution" if tables else "note",
            "Not read: what R saved, since the other files hold a survey",
            f"To read it, give its own path, as in {(tables or spare)[0].name}.",
            [sheet.name for sheet in tables or spare],
        )
    return [sheet for sheet in sheets if sheet not in spare]
