"""A table of text under a header, whose columns are parsed with every fault reported."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from ...wording import listed
from ..limits import MAX_COLUMNS, MAX_ROWS
from ..reading import Place, Reading, Refusal, located, quoted
from .columns import MISSING, headers_for, key
from .names import spellings
from .numbers import number, proven_mark
from .sheets import Row, Sheet

TITLE_ROWS = 40  # how far down a header is looked for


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
        for wanted in headers_for(column):
            found = [header for header in self.columns if key(header) == wanted]
            if len(found) > 1:
                fault = f"columns {listed(map(quoted, found))} all mean {column}"
                self.reading.problem(Place(self.name), fault, "Keep one, and rename the others.")
            if found:
                return found[0]
        return None

    def naming(self, *columns: str) -> "Table":
        """Give these columns their standard names, where they are present."""
        names = {self.find(column): column for column in columns}
        return self.having({names.get(name, name): cells for name, cells in self.columns.items()})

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
                self.reading.note(
                    f"{located(self.places[i] for i in words)}: {quoted(cells[words[0]])} is not "
                    f"a number, so all of column {column} was read as text."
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


def has_columns(sheet: Sheet, *headers: str) -> bool:
    """Tell whether a sheet has exactly these headers, but for case and punctuation."""
    try:
        return _find_header(sheet, [[key(header)] for header in headers]) is not None
    except Refusal:
        return False


def could_read(sheet: Sheet, *required: str) -> bool:
    """Tell whether `read_table` would find these columns, under any of their spellings."""
    try:
        return _find_header(sheet, _choices(required)) is not None
    except Refusal:
        return False


def _choices(required: Sequence[str]) -> list[list[str]]:
    return [[h for column in need.split("|") for h in headers_for(column)] for need in required]


def read_table(
    sheet: Sheet, *required: str, may_be_empty: bool = False, most_rows: int = MAX_ROWS
) -> Table:
    """Read the table whose header has the `required` columns; "a|b" asks for either."""
    reading = sheet.reading
    choices = _choices(required)
    with reading.carrying_on():
        found = _find_header(sheet, choices)
        if found is None:
            raise _no_header(sheet, required, choices)
        delimiter, skip = found
        header = list(sheet.head(delimiter, skip + 1))[skip][1]
        if sum(map(bool, header)) > MAX_COLUMNS:
            fault = f"has over {MAX_COLUMNS:,} columns"
            raise Refusal(Place(sheet.name), fault, "Keep one survey.")
        rows = list(islice(sheet.rows(delimiter), skip + most_rows + 2))
        if len(rows) > skip + most_rows + 1:
            raise Refusal(Place(sheet.name), f"has over {most_rows:,} rows", "Keep one survey.")
        titles = [(n, cells) for n, cells in rows[:skip] if not cells[0].startswith("#")]
        if above := [n for n, cells in titles if sum(map(bool, cells)) >= sum(map(bool, header))]:
            where = located(Place(sheet.name, n) for n in above)
            what = "Full rows above a header were taken for a title, and not read"
            reading.flag("files", "note", what, "If they are data, move them down.", where)
        body = [
            row for row in rows[skip + 1 :] if row[1] != header and not _is_comment(row, header)
        ]
        if not body and not may_be_empty:
            raise Refusal(Place(sheet.name), "has a header but no rows", "Fill it in or remove it.")
        table = tabulate(sheet, header, body, delimiter)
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
    for delimiter in sheet.delimiters:
        try:
            for skip, (_, cells) in enumerate(sheet.head(delimiter, TITLE_ROWS)):
                if not (delimiter == " " and cells[0].startswith("#")):
                    yield delimiter, skip, cells
        except Refusal:
            if delimiter == sheet.delimiters[-1]:  # else it may be only the wrong delimiter
                raise


def _find_header(sheet: Sheet, choices: Sequence[Sequence[str]]) -> tuple[str, int] | None:
    for delimiter, skip, cells in _heads(sheet):
        keys = set(map(key, cells))
        if all(keys.intersection(choice) for choice in choices):
            return delimiter, skip
    return None


def _no_header(sheet: Sheet, required: Sequence[str], choices: Sequence[Sequence[str]]) -> Refusal:
    def lacking(cells: list[str]) -> list[str]:
        keys = set(map(key, cells))
        return [need for need, c in zip(required, choices, strict=True) if keys.isdisjoint(c)]

    best = min(
        (cells for _, _, cells in _heads(sheet)), key=lambda c: len(lacking(c)), default=None
    )
    if best is None:
        return Refusal(Place(sheet.name), "is empty", "Fill it in or remove it.")
    missing = " and no ".join(need.replace("|", " or ") for need in lacking(best))
    fault = f"has no {missing} column (its header seems to be {listed(map(quoted, best))})"
    return Refusal(Place(sheet.name), fault, "Add the column, or rename the one that holds it.")
