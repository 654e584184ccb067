"""Text files, workbook sheets and DataFrames, all as numbered rows of trimmed text."""

import csv
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...wording import listed
from ..limits import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS
from ..reading import Place, Reading, Refusal
from .encodings import decoded
from .spreadsheet import unguard

WORKBOOKS = (".xlsx", ".xlsm")
HEAD_ROWS = 200  # enough to recognise a table by
Row = tuple[int, list[str]]

_PLAIN: dict[int, int | None] = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_PLAIN |= {0xA0: 0x20} | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full width


class Sheet:
    """A grid of cells with no header yet. `name` is for messages; `stem` says what it holds."""

    delimiters: Sequence[str] = ("",)
    path: Path | None = None

    def __init__(self, name: str, stem: str, reading: Reading) -> None:
        self.name, self.stem, self.reading = name, stem, reading
        self._heads: dict[str, tuple[list[Row], Refusal | None]] = {}

    def head(self, delimiter: str, most: int = HEAD_ROWS) -> Iterator[Row]:
        """Yield the first rows, which are parsed only once however often they are asked for."""
        if delimiter not in self._heads:
            rows, fault, cells = [], None, 0
            try:
                for row in islice(self.rows(delimiter), HEAD_ROWS):
                    rows.append(row)
                    if (cells := cells + len(row[1])) > 1000 * HEAD_ROWS:
                        break
            except Refusal as refusal:
                fault = refusal
            self._heads[delimiter] = rows, fault
        rows, fault = self._heads[delimiter]
        yield from rows[:most]
        if fault and len(rows) < most:
            raise fault

    def rows(self, delimiter: str) -> Iterator[Row]:
        """Yield each row that is not blank, with its number."""
        for count, (number, cells) in enumerate(self._split(delimiter)):
            _check_size(self.name, rows=count)
            cells = [_trim(cell) for cell in cells]
            if any(cells):
                yield number, cells

    def _split(self, delimiter: str) -> Iterable[Row]:
        raise NotImplementedError


class TextSheet(Sheet):
    """A delimited text file."""

    delimiters = (",", ";", "\t", "|", " ")
    path: Path

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path.name, path.stem, reading)
        self.path = path

    @cached_property
    def text(self) -> str:
        """The file's text, with plain line ends."""
        text = read_text(self.path, self.reading)
        separators = max(text.count(mark) for mark in ",;\t|")
        if separators < (rows := text.count("\n")) and text.count(" ") > MAX_CELLS:
            separators = text.count(" ") - text.count("  ") * 2
        _check_size(self.name, rows - 1, separators + rows)
        return text

    def _split(self, delimiter: str) -> Iterator[Row]:
        text = (line[0] for line in re.finditer(r".*\n|.+", self.text))
        spaced = (line.replace("\t", " ") for line in text) if delimiter == " " else text
        lines = csv.reader(spaced, delimiter=delimiter, skipinitialspace=True)
        number = 1
        try:
            for cells in lines:
                yield number, [unguard(cell) for cell in cells]
                number = lines.line_num + 1
        except csv.Error:
            fault = "a cell is too long, or a quotation mark is never closed"
            raise Refusal(Place(self.name, number), fault, "Mend that row.") from None


class WorkbookSheet(Sheet):
    """One sheet of an xlsx workbook: the first, unless `title` names another."""

    path: Path

    def __init__(self, path: Path, title: str | None, reading: Reading) -> None:
        name = f"{path.name}, sheet {title}" if title else path.name
        super().__init__(name, title or path.stem, reading)
        self.path, self.title = path, title

    @cached_property
    def _cells(self) -> list[list[str]]:
        rows: list[Any] = []
        size = 0
        with _workbook(self.path) as book:
            sheet = book[self.title] if self.title else book.worksheets[0]
            sheet.reset_dimensions()  # other programs often state them wrongly
            for row in sheet.iter_rows():
                size += len(row) + 1
                _check_size(self.name, len(rows), size)
                rows.append(row)
            if not self.title:
                self._flag_other_sheets(book)
            return _as_text([[_shown(cell) for cell in row] for row in rows])

    def _flag_other_sheets(self, book: Any) -> None:
        """Name the sheets after the first, with a caution for one that has a row of its headers."""

        def top(sheet: Any) -> set[frozenset]:
            rows = islice(sheet.iter_rows(values_only=True, max_col=100), 10)
            return {frozenset(filter(None, row)) for row in rows} - {frozenset()}

        first, *others = book.worksheets
        if tops := {sheet.title: rows for sheet in others if (rows := top(sheet))}:
            headers = {row for row in top(first) if len(row) > 1}
            alike = any(
                2 * len(a & b) > len(a) for rows in tops.values() for b in rows for a in headers
            )
            self.reading.flag(
                "files",
                "caution" if alike else "note",
                "Not read: the sheets after the first, in a workbook that stands for one table",
                "If they hold more of that table, paste their rows into the first.",
                f"{self.name}: {listed(tops)}",
            )

    def _split(self, delimiter: str) -> Iterable[Row]:
        return enumerate(self._cells, 1)


class FrameSheet(Sheet):
    """A DataFrame. Its rows are numbered by position, from 0."""

    def __init__(self, frame: pd.DataFrame, stem: str, reading: Reading) -> None:
        super().__init__(f"the {stem} DataFrame", stem, reading)
        named = [name for name in frame.index.names if name and name not in frame.columns]
        frame = frame.reset_index(named) if named else frame
        self._cells = _as_text([list(frame.columns), *frame.astype(object).to_numpy().tolist()])

    def _split(self, delimiter: str) -> Iterable[Row]:
        return enumerate(self._cells, -1)


def open_sheet(source: Any, stem: str, reading: Reading) -> Sheet:
    """Make a sheet of a path or a DataFrame. A file is not read until its rows are needed."""
    if isinstance(source, pd.DataFrame):
        return FrameSheet(source, stem, reading)
    if not isinstance(source, str | Path):
        raise Refusal(Place(stem), f"is a {type(source).__name__}", "Give a path or a DataFrame.")
    if Path(source).suffix.lower() in WORKBOOKS:
        return WorkbookSheet(Path(source), None, reading)
    return TextSheet(Path(source), reading)


def workbook_sheets(path: Path, reading: Reading) -> list[Sheet]:
    """List every sheet of a workbook."""
    with _workbook(path) as book:
        return [WorkbookSheet(path, sheet.title, reading) for sheet in book.worksheets]


def _check_size(name: str, rows: int = 0, cells: int = 0) -> None:
    if rows > MAX_ROWS:
        raise Refusal(Place(name), f"has over {MAX_ROWS:,} rows", "Keep one survey.")
    if cells > MAX_CELLS:
        remedy = "Keep one survey, and delete any cells outside its table."
        raise Refusal(Place(name), f"has over {MAX_CELLS:,} cells", remedy)


def _check_unpacked(path: Path) -> None:
    """Refuse a workbook that is small only because it is compressed."""
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > 5 * MAX_FILE_BYTES:
            fault = f"unpacks to over {5 * MAX_FILE_BYTES / 1e6:,.0f} MB"
            raise Refusal(Place(path.name), fault, "Export one species and one survey.")
        for part in (part for part in archive.infolist() if part.file_size > 4 * MAX_ROWS):
            rows = cells = 0
            with archive.open(part) as xml:
                while chunk := xml.read(1 << 22):
                    rows, cells = rows + chunk.count(b"<row"), cells + chunk.count(b"<c")
                    _check_size(path.name, rows - 1, cells)


def check_file(path: Path) -> None:
    """Refuse a file that is missing or too large."""
    if not path.is_file():
        raise Refusal(Place(str(path)), "there is no such file", "Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        fault = f"is over {MAX_FILE_BYTES / 1e6:.0f} MB"
        raise Refusal(Place(path.name), fault, "Export one species and one survey.")


def read_text(path: Path, reading: Reading) -> str:
    """Give a file's text, with plain line ends."""
    check_file(path)
    return decoded(path.read_bytes(), path.name, reading)


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    check_file(path)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and charts
        try:
            _check_unpacked(path)
            yield openpyxl.load_workbook(file, read_only=True, data_only=True)
        except Refusal:
            raise
        except Exception as error:  # a damaged workbook raises from zipfile, zlib, XML and more
            fault = f"is not a readable workbook ({error})"
            raise Refusal(Place(path.name), fault, "Save it again as xlsx or CSV.") from error


def _shown(cell: Any) -> object:
    """Keep the zeros of a 7 that the workbook shows as 007."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _as_text(rows: list[list[Any]]) -> list[list[str]]:
    """Spell typed cells. A column whose times are all midnight holds dates."""
    timed = {
        column
        for row in rows
        for column, cell in enumerate(row)
        if isinstance(cell, datetime) and cell is not pd.NaT
        if cell.tzinfo or cell.time() != time()
    }
    return [[_spell(cell, column in timed) for column, cell in enumerate(row)] for row in rows]


def _spell(cell: Any, timed: bool) -> str:
    if cell is None or (pd.api.types.is_scalar(cell) and pd.isna(cell)):
        return ""
    if isinstance(cell, datetime) and not timed:
        return cell.date().isoformat()
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, float | np.floating):
        return repr(float(cell)).removesuffix(".0")
    return str(cell)


def _trim(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_PLAIN))
    return cell.strip().strip("\x1a")
