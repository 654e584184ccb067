"""The table of pairs: which left and right histories staff found to be one animal, or two."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from ..survey import Survey
from ..survey.catalogue import catalogued
from ..survey.contents import pairs_table
from ..wording import counted
from .cells.columns import MISSING, NO, YES, key
from .cells.headed import could_read, read_table
from .cells.names import loosely
from .cells.sheets import Sheet
from .cells.spreadsheet import unguard
from .cells.table import Table
from .reading import Place, Reading, quoted
from .sources import role_named

SIDES = ("left", "right")
_COLUMNS = (*SIDES, "same")
_ANSWERS = dict.fromkeys((*YES.split("|"), "same", "match"), "yes")
_ANSWERS |= dict.fromkeys((*NO.split("|"), "different", "not same", "no match"), "no")


class _Pair(NamedTuple):
    left: str
    right: str
    same: str
    session: str
    place: Place


def is_pairs(sheet: Sheet) -> bool:
    """Tell a table of pairs by its columns or its name. One of paired cameras has stations."""
    if could_read(sheet, *_COLUMNS):
        return True
    return role_named(sheet.stem) == "pairs" and not could_read(sheet, "station")


def read_pairs(
    sheets: Iterable[Sheet], surveys: Mapping[str, Survey], reading: Reading
) -> pd.DataFrame:
    """Check the answers in `sheets` against the histories of all the sessions, and list them."""
    animals = _animals(surveys)
    rows = [
        row._replace(
            left=_spelled(row.left, "left", row.session, animals),
            right=_spelled(row.right, "right", row.session, animals),
        )
        for sheet in sheets
        for row in _answered(read_table(sheet, *_COLUMNS, may_be_empty=True))
    ]
    joined = {row.right for row in rows if _was_joined(row, animals)}
    sound, elsewhere = [], []
    for row in rows:
        absent = {row.left, row.right} - {*animals.index} - joined
        other_session = reading.session is not None and row.session != reading.session
        if unknown := () if other_session else sorted(absent - reading.other_names):
            for name in unknown:
                remedy = "Write the name as the fit's pairs.csv has it, or delete the row."
                reading.problem(row.place, f"no history is named {quoted(name)}", remedy)
        elif absent and row.same == "yes":
            elsewhere.append(row.place)
        elif _was_joined(row, animals) or _could_pair(row, animals, reading):
            sound.append(row)
    _check_agreement(sound, reading)
    reading.stop_if_problems()
    if elsewhere:
        reading.flag(
            "identity",
            "note",
            f"Not joined: {counted(len(elsewhere), 'settled pair')} with a history that is not "
            "among the records read",
            where=elsewhere,
        )
    return pairs_table(row[:3] for row in sound)


def _animals(surveys: Mapping[str, Survey]) -> pd.DataFrame:
    """Give each name's kind and sex, as all its sessions show them."""
    animals = pd.concat(
        survey.individuals[["sex"]].assign(kind=survey.kinds)
        for survey in catalogued(surveys).values()
    )
    animals.loc[animals.index[animals["kind"] == "identified"], "kind"] = "identified"
    return animals[~animals.index.duplicated()]


def _answered(table: Table) -> list[_Pair]:
    """Keep the rows with an answer. The header of a later round's sheet may stand among them."""
    table = table.naming("session")
    _suspect_misplaced(table)
    cells = zip(table["left"], table["right"], table["same"], strict=True)
    table = table.take(
        row
        for row, own in enumerate(cells)
        if tuple(map(key, own)) != _COLUMNS and own[2].casefold() not in MISSING
    )
    answers = [_answer(cell) for cell in table["same"]]
    for row in (row for row, answer in enumerate(answers) if not answer):
        remedy = "Write yes or no, or leave it blank if the photos do not settle it."
        table.complain(row, "same", "yes, no or blank", remedy)
    columns = table.names("left"), table.names("right"), answers, table["session"], table.places
    return [_Pair(*row) for row in zip(*columns, strict=True) if all(row[:3])]


def _answer(cell: str) -> str:
    """Give "yes" or "no", or nothing for any other cell."""
    return _ANSWERS.get(cell.casefold().rstrip(".! "), "")


def _suspect_misplaced(table: Table) -> None:
    """Point out answers that stand in another column, in rows that have none under same."""
    blank = table.where(cell.casefold() in MISSING for cell in table["same"])
    for header in (name for name in table.columns if name not in (*_COLUMNS, "session")):
        # A number or a letter may as well be a chance, a station or a sex.
        worded = {cell for cell in blank[header] if len(cell) > 1 and cell.isalpha()}
        if places := blank.where(c in worded and _answer(c) for c in blank[header]).places:
            what = f"Not read: {counted(len(places), 'answer')} in column {quoted(header)}"
            remedy = "If they say whether the pair is one animal, move them under same."
            table.reading.flag("identity", "caution", what, remedy, places)


def _spelled(name: str, side: str, session: str, animals: pd.DataFrame) -> str:
    """Find the history that is meant, though a spreadsheet made 7 of 007 or it has a suffix."""

    def plain(text: str) -> str:
        return loosely(text).lstrip("0") if loosely(text).isdecimal() else loosely(text)

    bare = unguard(name)
    for spelling in (name, bare, f"{bare}-{side}", f"{bare}-{session}"):
        if spelling in animals.index:
            return spelling
    alike = [known for known in animals.index if plain(known) == plain(bare)]
    return alike[0] if len(alike) == 1 else bare


def _was_joined(row: _Pair, animals: pd.DataFrame) -> bool:
    """Tell whether the records already hold a yes as one animal, as a written survey's do."""
    identified = animals["kind"].get(row.left) == "identified"
    gone = row.right == row.left or row.right not in animals.index
    return row.same == "yes" and identified and gone


def _could_pair(row: _Pair, animals: pd.DataFrame, reading: Reading) -> bool:
    """Report a name on the wrong flank, and a yes between a female and a male."""
    faults = []
    for side, name in zip(SIDES, row[:2], strict=True):
        kind = animals["kind"].get(name, side)
        if kind in SIDES and kind != side:
            remedy = "Put the left-only history under left, and the right-only one under right."
            faults.append((f"{side} is {quoted(name)}, which has only a {kind} flank", remedy))
        elif kind != side and row.same == "yes":
            remedy = "Delete the row and, if these are one animal, give its records one name."
            faults.append((f"{side} is {quoted(name)}, which is identified already", remedy))
    sexes = [animals["sex"].get(name) for name in row[:2]]
    if row.same == "yes" and set(sexes) == {"female", "male"}:
        fault = f"{quoted(row.left)} is {sexes[0]} and {quoted(row.right)} is {sexes[1]}"
        faults.append((f"{fault}, yet same is yes", "Correct the answer, or the recorded sex."))
    for fault, remedy in faults:
        reading.problem(row.place, fault, remedy)
    return not faults


def _check_agreement(rows: list[_Pair], reading: Reading) -> None:
    """Report a pair with both answers, and a history with two partners."""
    answers: dict[tuple[str, str], _Pair] = {}
    partners: dict[tuple[str, str], _Pair] = {}
    for row in rows:
        if (first := answers.setdefault((row.left, row.right), row)).same != row.same:
            fault = f"{quoted(row.left)} and {quoted(row.right)} have both yes and no"
            reading.problem([first.place, row.place], fault, "Keep the answer that is right.")
        for side, name in zip(SIDES, row[:2], strict=True) if row.same == "yes" else ():
            if (first := partners.setdefault((side, name), row))[:2] != row[:2]:
                fault = f"{quoted(name)} has a yes with two partners"
                remedy = "Keep one. If all three are one animal, give its records one name."
                reading.problem([first.place, row.place], fault, remedy)
