"""A table of text under a header, whose columns are parsed with every fault reported."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from ...survey.findings import Level
from ...wording import listed
from ..limits import MAX_COLUMNS, MAX_ROWS
from ..reading import Place, Reading, Refusal, quoted
from .columns import MISSING, key
from .headers import IN_WORDS, NAMEABLE, VAGUE, as_declared, rank
from .names import spellings, whole_number
from .numbers import number, proven_mark
from .sheets import Row, Sheet, WorkbookSheet

TITLE_ROWS = 40  # how far down a header is looked for
_TOTALS = ("total", "totals", "grandtotal")
_SAY_WHICH = "Say which is meant (columns={{{0!r}: HEADER}}, --column {0}=HEADER)."
# Where two headers could stand for one of these, the data settle it or the two need not agree.
_UNRIVALLED = ("station", "camera", "file", "species", "time")


@dataclass
class Table:
    """Columns of text by header, and the place of each row. An unreadable file has no rows."""

    name: str
    columns: dict[str, list[str]]
    places: list[Place]
    reading: Reading
    delimiter: str = ""
    mark: str | None = None  # the decimal mark, if the whole file proves one

    def __len__(self) -> int:
        return len(self.places)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def __getitem__(self, column: str) -> list[str]:
        """Give a column's cells, which are blank if there is no such column."""
        return self.columns[column] if column in self else [""] * len(self)

    def take(self, rows: Iterable[int]) -> "Table":
        """Keep these rows, by position."""
        rows = list(rows)
        columns = {name: [cells[i] for i in rows] for name, cells in self.columns.items()}
        return replace(self, columns=columns, places=[self.places[i] for i in rows])

    def where(self, kept: Iterable[object]) -> "Table":
        """Keep the rows at which `kept` is true."""
        return self.take(row for row, keep in enumerate(kept) if keep)

    def having(self, columns: Mapping[str, list[str]]) -> "Table":
        """Give the same rows with other columns."""
        return replace(self, columns=dict(columns))

    def without(self, *columns: str | None) -> "Table":
        """Give the same rows less these columns."""
        return self.having({k: cells for k, cells in self.columns.items() if k not in columns})

    def adding(self, **columns: list[str]) -> "Table":
        """Give the same rows with these columns added or replaced."""
        return self.having(self.columns | columns)

    def find(self, column: str) -> str | None:
        """Give the header that means `column`, however it is spelled."""
        if column in self:
            return column
        ranks = self.candidates(column)
        found = [header for header, own in ranks.items() if own == min(ranks.values())]
        if any(self[header] != self[found[0]] for header in found[1:]) and column != "station":
            fault = f"columns {listed(map(quoted, found))} all mean {column}"
            remedy = _SAY_WHICH.format(column) if column in NAMEABLE else "Keep one."
            self.reading.problem(Place(self.name), fault, remedy)
        return next(iter(found), None)

    def candidates(self, column: str) -> dict[str, int]:
        """Give the `rank` of each header that could mean `column`."""
        ranks = {header: rank(header, column) for header in self.columns}
        most = IN_WORDS if self.reading.stamped else np.inf  # a written survey's are covariates
        return {header: own for header, own in ranks.items() if own is not None and own < most}

    def naming(self, *columns: str) -> "Table":
        """Give these columns their standard names, where they are present."""
        names: dict[str, str] = {}
        for column in columns:
            if (header := self.find(column)) and names.setdefault(header, column) == column:
                self._report_choice(header, column)
        return self.having({names.get(name, name): cells for name, cells in self.columns.items()})

    def _report_choice(self, header: str, column: str) -> None:
        """Say how an unusual header was read, and name any other that disagrees with it."""
        reading, ranks = self.reading, self.candidates(column)
        if ranks.get(header, 0) >= IN_WORDS and key(header) != "id":
            reading.note(f"{self.name}: column {quoted(header)} was read as the {column}.")
        if column in _UNRIVALLED or column in reading.columns or reading.stamped:
            return
        for other in (h for h, own in ranks.items() if own < VAGUE and self[h] != self[header]):
            if (self.name, other) not in reading.rivals and any(self[other]):
                reading.rivals.add((self.name, other))
                reading.flag(
                    "files",
                    "note" if ranks[header] == 0 and column != "retrieval" else "caution",
                    f"Column {quoted(header)} was read as the {column}, though {quoted(other)} "
                    "could be that too, and differs",
                    _SAY_WHICH.format(column),
                    self.name,
                )

    def complain(self, row: int, column: str, expected: str, remedy: str = "Correct it.") -> None:
        """Report a cell that is not what its column needs."""
        cell = self[column][row]
        fault = f"{column} is {quoted(cell) if cell else 'blank'}, not {expected}"
        self.reading.problem(self.places[row], fault, remedy)

    def names(self, column: str) -> list[str]:
        """Give a column of names, none of which may be blank."""
        for row, cell in enumerate(self[column]):
            if not cell:
                self.complain(row, column, "a name", "Fill it in, or delete the row.")
        return self[column]

    def labels[T](self, column: str, meanings: Mapping[str, T], expected: str) -> list[T | None]:
        """Look up each cell, in any letter case."""
        values = [meanings.get(cell.casefold()) for cell in self[column]]
        for row, value in enumerate(values):
            if value is None:
                self.complain(row, column, expected)
        return values

    def numbers(self, column: str) -> np.ndarray:
        """Give a column of numbers, with NaN where a fault was reported."""
        values = self._numbers(column)
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if all(number(self[column][row], mark) is None for mark in ".,"):
                self.complain(row, column, "a number")
            else:
                remedy = "Its mark may be for decimals or thousands: write 1234, or 1.2340."
                self.complain(row, column, "a clear number", remedy)
        return values

    def integers(self, column: str, low: int, high: int, remedy: str) -> list[int | None]:
        """Give a column of whole numbers from `low` to `high`, with None for a fault."""
        values = [
            int(value) if low <= value <= high and value.is_integer() else None
            for value in self._numbers(column).tolist()
        ]
        for row, value in enumerate(values):
            if value is None:
                self.complain(row, column, f"a whole number from {low} to {high:,}", remedy)
        return values

    def covariates(self, *keys: str) -> pd.DataFrame:
        """Give all columns but `keys`: floats where every filled cell is a number, else text."""
        parsed: dict[str, Any] = {}
        # A written folder leaves a missing value blank, so its NA is a level.
        absent = {""} if self.reading.stamped else {"", "NA", "N/A", "n/a", "#N/A", "NaN", "NULL"}
        for column in (name for name in self.columns if name not in keys):
            cells, values = self[column], self._numbers(column)
            words = [i for i in np.flatnonzero(np.isnan(values)) if cells[i].lower() not in MISSING]
            parsed[column] = values
            if words:
                # A written folder's levels are all meant, however alike.
                levels = spellings(cells, cells if self.reading.stamped else (), self.reading)
                parsed[column] = pd.array(
                    [None if cell in absent else levels[cell] for cell in cells], dtype="str"
                )
            if 0 < len(words) < np.isfinite(values).sum():
                self.reading.flag(
                    "files",
                    "note",
                    f"{quoted(cells[words[0]])} is not a number, so all of column {column} was "
                    "read as text",
                    "To use it as a number, correct it or leave it blank.",
                    [self.places[i] for i in words],
                )
        return pd.DataFrame(parsed, index=range(len(self)))

    def _numbers(self, column: str) -> np.ndarray:
        """Parse by the decimal mark that the column proves, or else the table, or else is usual."""
        cells = set(self[column])
        usual, other = ",." if self.delimiter == ";" else ".,"
        mark = "." if self.reading.stamped and self.delimiter == "," else proven_mark(cells)
        if not mark and any("." in cell or "," in cell for cell in cells):
            mark = self.mark
            # A mark is taken to group thousands only where the table proves the usual decimals.
            unclear = {None: other, other: usual}.get(mark)
            cells = {cell for cell in cells if not unclear or unclear not in cell}
        values = {cell: number(cell, mark or usual) for cell in cells}
        return np.array([values.get(cell) for cell in self[column]], dtype=float)


def stacked(tables: Sequence[Table]) -> Table:
    """Set tables one under another. A column is blank in those that lack it."""
    spelled = {key(header): header for table in tables for header in table.columns}
    tables = [t.having({spelled[key(h)]: cells for h, cells in t.columns.items()}) for t in tables]
    return replace(
        tables[0],
        name=listed(table.name for table in tables),
        columns={
            header: [c for table in tables for c in table[header]] for header in spelled.values()
        },
        places=[place for table in tables for place in table.places],
    )


def has_columns(sheet: Sheet, *headers: str) -> bool:
    """Tell whether a sheet has exactly these headers, but for case and punctuation."""
    try:
        wanted = set(map(key, headers))
        return _find_header(sheet, lambda cells: wanted.issubset(map(key, cells))) is not None
    except Refusal:
        return False


def could_read(sheet: Sheet, *required: str) -> bool:
    """Tell whether `read_table` would find these columns, under any of their spellings."""
    try:
        return _find_header(sheet, lambda cells: not _lacking(sheet, cells, required)) is not None
    except Refusal:
        return False


def _declared(sheet: Sheet, header: Sequence[str], required: Sequence[str]) -> list[str]:
    """Give a header as the user declared it, but for the columns that a format knows by name."""
    if not sheet.reading.columns:
        return list(header)
    own = {key(name) for need in required for name in need.split("|") if name not in NAMEABLE}
    meant = as_declared(header, sheet.reading.columns)
    return [old if key(old) in own else new for old, new in zip(header, meant, strict=True)]


def _lacking(sheet: Sheet, header: Sequence[str], required: Sequence[str]) -> list[str]:
    header = _declared(sheet, header[:MAX_COLUMNS], required)
    return [
        need
        for need in required
        if all(rank(name, column) is None for column in need.split("|") for name in header)
    ]


def read_table(
    sheet: Sheet, *required: str, may_be_empty: bool = False, most_rows: int = MAX_ROWS
) -> Table:
    """Read the table whose header has the `required` columns; "a|b" asks for either."""
    reading = sheet.reading
    with reading.carrying_on():
        found = _find_header(sheet, lambda cells: not _lacking(sheet, cells, required))
        if found is None:
            raise no_header(sheet, *required)
        delimiter, skip = found
        header = list(sheet.head(delimiter, skip + 1))[skip][1]
        if sum(map(bool, header)) > MAX_COLUMNS:
            fault = f"has over {MAX_COLUMNS:,} columns"
            raise Refusal(Place(sheet.name), fault, "Keep one survey.")
        rows = list(islice(sheet.rows(delimiter), skip + most_rows + 2))
        if len(rows) > skip + most_rows + 1:
            raise Refusal(Place(sheet.name), f"has over {most_rows:,} rows", "Keep one survey.")
        titles = [(n, cells) for n, cells in rows[:skip] if not cells[0].startswith("#")]
        if above := {n: row for n, row in titles if sum(map(bool, row)) >= sum(map(bool, header))}:
            where = [Place(sheet.name, n) for n in above]
            figures = any(cell[:1].isdecimal() for row in above.values() for cell in row)
            what = "Full rows above a header were taken for a title, and not read"
            level: Level = "caution" if figures else "note"
            reading.flag("files", level, what, "If they are data, move them down.", where)
        body = [
            row for row in rows[skip + 1 :] if row[1] != header and not _is_comment(row, header)
        ]
        if body and not reading.stamped and key(next(filter(None, body[-1][1]))) in _TOTALS:
            total = [Place(sheet.name, body.pop()[0])]
            reading.flag("files", "note", "Not read: a row of totals", where=total)
        if not body and not may_be_empty:
            raise Refusal(Place(sheet.name), "has a header but no rows", "Fill it in or remove it.")
        table = tabulate(sheet, _declared(sheet, header, required), body, delimiter)
        for name in () if reading.stamped else table.candidates("session"):
            table.columns[name] = list(map(whole_number, table[name]))
        return table.naming(*(column for need in required if "|" not in need for column in [need]))
    return Table(sheet.name, {}, [], reading)


def tabulate(sheet: Sheet, header: Sequence[str], body: Sequence[Row], delimiter: str) -> Table:
    """Set rows under a header."""
    reading, width = sheet.reading, max(i + 1 for i, name in enumerate(header) if name)
    places = [Place(sheet.name, n) for n, _ in body]
    for place, (_, cells) in zip(places, body, strict=True):
        if delimiter and any(cells[len(header) :]):
            remedy = "Give each column a header, and quote any text that holds the separator."
            reading.problem(place, "there are more cells than headers", remedy)
        swallowed = (line for cell in cells if "\n" in cell for line in cell.split("\n")[1:])
        if delimiter and any(line.count(delimiter) >= max(width - 1, 2) for line in swallowed):
            remedy = "Close or delete the quotation mark."
            reading.problem(place, "a quoted cell runs on over the next rows", remedy)
    columns: dict[str, list[str]] = {}
    for i in range(max([width, *(len(cells) for _, cells in body)])):
        name = header[i] if i < len(header) else ""
        values = [cells[i] if i < len(cells) else "" for _, cells in body]
        if name and columns.setdefault(name, values) != values:
            fault = f"two columns are headed {quoted(name)}"
            reading.problem(Place(sheet.name), fault, "Keep one, and rename the other.")
        elif not name and any(values):
            reading.note(f"{sheet.name}: column {i + 1} has no header and was not read.")
    mark = proven_mark(chain.from_iterable(columns.values()))
    return Table(sheet.name, columns, places, reading, delimiter, mark)


def _is_comment(row: Row, header: Sequence[str]) -> bool:
    return len(header) > 1 and row[1][0].startswith("#") and not any(row[1][1:])


def _heads(sheet: Sheet) -> Iterable[tuple[str, int, list[str]]]:
    delimited = set()  # rows whose blanks part words, since something else parts their columns
    for delimiter in sheet.delimiters:
        try:
            for skip, (row, cells) in enumerate(sheet.head(delimiter, TITLE_ROWS)):
                if delimiter != " " and sum(map(bool, cells)) > 2:
                    delimited.add(row)
                if not (delimiter == " " and (cells[0].startswith("#") or row in delimited)):
                    yield delimiter, skip, cells
        except Refusal:
            if delimiter == sheet.delimiters[-1]:  # else it may be only the wrong delimiter
                raise


def _find_header(sheet: Sheet, fits: Callable[[list[str]], bool]) -> tuple[str, int] | None:
    return next(((mark, skip) for mark, skip, cells in _heads(sheet) if fits(cells)), None)


def likeliest_header(sheet: Sheet, *required: str) -> tuple[list[str], list[str]]:
    """Give the row most like a header with the `required` columns, and those that it lacks."""

    def distance(cells: list[str]) -> tuple[int, int]:
        return len(_lacking(sheet, cells, required)), -sum(map(bool, cells))

    heads = list(_heads(sheet))
    # Blanks part the columns only if nothing else does. Otherwise they part a header's words.
    delimited = [cells for delimiter, _, cells in heads if delimiter != " " and len(cells) > 1]
    best = min(delimited or [cells for _, _, cells in heads], key=distance, default=list[str]())
    return best, _lacking(sheet, best, required)


def no_header(sheet: Sheet, *required: str) -> Refusal:
    """Say which columns were looked for in vain, and which were found."""
    header, lacking = likeliest_header(sheet, *required)
    if not header:
        return Refusal(Place(sheet.name), "is empty", "Fill it in or remove it.")
    missing = " and no ".join(need.replace("|", " or ") for need in lacking)
    found = listed(map(quoted, filter(None, header)), 20)
    fault = f"has no {missing} column (its header seems to be {found})"
    remedy = "Add the column, or rename the one that holds it."
    if lacking and (first := lacking[0].split("|")[0]) in NAMEABLE:
        remedy = (
            f"Add it, rename it, or say which column it is (columns={{{first!r}: HEADER}}, "
            f"--column {first}=HEADER)."
        )
    if isinstance(sheet, WorkbookSheet) and not sheet.title:
        remedy += " The table must be on the workbook's first sheet."
    return Refusal(Place(sheet.name), fault, remedy)
