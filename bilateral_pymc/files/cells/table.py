"""A table of text under a header, whose columns are parsed with every fault reported."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...wording import listed
from ..reading import Place, Reading, quoted
from .columns import MISSING, key
from .headers import IN_WORDS, NAMEABLE, VAGUE, rank
from .names import spellings
from .numbers import number, proven_mark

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
