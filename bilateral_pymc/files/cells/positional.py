"""Tables whose columns are known by position, as secr, SPIM and multimark write them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ..reading import Place, Refusal, located
from .columns import MISSING, headers_for, key
from .headed import tabulate
from .sheets import Row, Sheet
from .table import Table

_NUMBER = re.compile(r"[-+−]?[\d.,]*\d([eE][-+]?\d+)?")
LOGICAL = {"true": "1", "false": "0"}  # as R and spreadsheets write on and off
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|[A-Z/0]+!)")


class Glimpse(NamedTuple):
    """The top of a table, and the comments above its data. A header is empty if there is none."""

    header: list[str]
    comments: list[list[str]]
    rows: list[list[str]]

    def titles(self, width: int) -> list[str]:
        """Give the header, or else the last comment, that has a name for each of the columns."""
        for line in (self.header, *reversed(self.comments)):
            for names in (line, re.findall(r"[^\s,;|]+", " ".join(line))):
                if len(names) == width and not any(name[:1].isdigit() for name in names):
                    return names
        return self.header if len(self.header) == width else []


def is_number(cell: str) -> bool:
    """Tell whether a cell is written as a number."""
    return bool(_NUMBER.fullmatch(cell))


def is_absent(cell: str) -> bool:
    """Tell whether a cell is blank, NA or a spreadsheet's error."""
    return cell.lower() in MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def glimpse(sheet: Sheet, numeric: slice, whole: bool = False) -> Glimpse:
    """Look at the top of a sheet, or the `whole`, as `read_positional` would, reporting nothing."""
    try:
        top = list((sheet.rows if whole else sheet.head)(_delimiter(sheet, numeric)))
    except Refusal:
        return Glimpse([], [], [])
    titles, body = _split_titles(top, numeric)
    comments = [c for n, c in top if body and n < body[0][0] and c[0].startswith("#")]
    comments = [[text for cell in line if (text := cell.lstrip("# "))] for line in comments]
    return Glimpse(titles[-1][1] if titles else [], comments, [cells for _, cells in body])


def read_positional(sheet: Sheet, *columns: str, numeric: slice) -> Table:
    """Read a table by position. Columns past those named are headed by their number.

    Comments after ``#`` are dropped, and so are titles and headers: the first rows, for as long
    as the cells at `numeric` are not numbers.
    """
    with sheet.reading.carrying_on():
        delimiter = _delimiter(sheet, numeric)
        titles, body = _split_titles(sheet.rows(delimiter), numeric)
        if not body:
            remedy = f"Each row must hold {', '.join(columns) or 'numbers'}."
            raise Refusal(Place(sheet.name), "has no rows of data", remedy)
        if skipped := [Place(sheet.name, n) for n, _ in titles if n >= 0]:
            sheet.reading.note(f"{located(skipped)}: taken for a title or header, not for data.")
        width = max(len(cells) for _, cells in body)
        if len(full := [Place(sheet.name, n) for n, cells in titles if len(cells) >= width]) > 1:
            what = "Several full rows were taken for a header, and not read"
            remedy = "If one is data, correct its numbers."
            sheet.reading.flag("files", "caution", what, remedy, located(full))
        header = [*columns, *(str(i + 1) for i in range(len(columns), width))]
        return tabulate(sheet, header, body, delimiter)
    return Table(sheet.name, {}, [], sheet.reading)


def matrix_top(sheet: Sheet) -> list[list[str]]:
    """Give the first rows of numbers that `read_matrix` would, reporting nothing."""
    try:
        body = _matrix(list(sheet.head(_matrix_delimiter(sheet))))[1]
    except Refusal:
        return []
    return [[cell.removesuffix(".0") for cell in cells] for _, cells in body]


def read_matrix(sheet: Sheet) -> tuple[list[str] | None, Table]:
    """Read a matrix as R or pandas saves it: any row names, and columns headed 1, 2, 3..."""
    with sheet.reading.carrying_on():
        delimiter = _matrix_delimiter(sheet)
        names, body = _matrix(list(sheet.rows(delimiter)))
        if not (width := max((len(cells) for _, cells in body), default=0)):
            raise Refusal(Place(sheet.name), "has no rows of numbers", "Fill it in or remove it.")
        return names, tabulate(sheet, [str(j + 1) for j in range(width)], body, delimiter)
    return None, Table(sheet.name, {}, [], sheet.reading)


def _matrix_delimiter(sheet: Sheet) -> str:
    return _delimiter(sheet, slice(1, 2))


def _matrix(rows: list[Row]) -> tuple[list[str] | None, list[Row]]:
    """Take the titles, the header and the row names off a matrix."""

    def is_value(cell: str) -> bool:
        return is_number(cell) or cell.lower() in MISSING

    def is_heading(n: int, cells: list[str]) -> bool:
        numbered = any(cells[1:] == [str(j + i) for j in range(len(cells) - 1)] for i in (0, 1, 2))
        worded = not any(map(is_value, cells[1:] or cells))
        return n < 0 or worded or (numbered and (len(cells) > 5 or not is_number(cells[0])))

    rows = [(n, [LOGICAL.get(cell.lower(), cell) for cell in cells]) for n, cells in rows]
    rows = [(n, cells) for n, raw in rows if (cells := _uncommented(raw))]
    margin = min((next(i for i, c in enumerate(cells) if c) for _, cells in rows), default=0)
    rows = [(n, cells[margin:]) for n, cells in rows]
    top = next((i for i, row in enumerate(rows) if not is_heading(*row)), len(rows))
    header, body = rows[top - 1][1] if top else [], rows[top:]
    if not body:
        return None, []
    labels = ("", *headers_for("individual"), *headers_for("station"))
    named = not all(is_value(cells[0]) for _, cells in body) or (
        len(header) > 1 and (key(header[0]) in labels or len(header) == len(body[0][1]) - 1)
    )
    if named:
        return [cells[0] for _, cells in body], [(n, cells[1:]) for n, cells in body]
    return None, body


def _split_titles(raw: Iterable[Row], numeric: slice) -> tuple[list[Row], list[Row]]:
    rows = [(n, cells) for n, row in raw if (cells := _uncommented(row))]
    # A DataFrame's header is row -1.
    data = (i for i, (n, cells) in enumerate(rows) if n >= 0 and _is_data(cells, numeric))
    first = next(data, len(rows))
    return rows[:first], rows[first:]


def _uncommented(cells: list[str]) -> list[str]:
    """Cut a row at ``#``, unless that is inside a name in its first four cells."""
    cells = list(cells)
    for i, cell in enumerate(cells if "#" in "".join(cells) else ()):
        before, mark, _ = cell.partition("#")
        if mark and _SPREADSHEET_ERROR.fullmatch(cell):
            continue
        if mark and (not before or i > 3 or (i > 1 and is_number(before))):
            cells[i:] = [before.strip()]
            break
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(cells: list[str], numeric: slice) -> bool:
    """Tell data, even with a slip of the finger, from a title."""
    wanted = cells[numeric]
    absent = all(map(is_absent, wanted))
    if absent and len(cells) > numeric.stop and all(cells[: numeric.start]) and numeric.start:
        return True
    return len(cells) >= numeric.stop and any(re.fullmatch(r"[-+−.\d]\S*", c) for c in wanted)


def _delimiter(sheet: Sheet, numeric: slice) -> str:
    return max(sheet.delimiters, key=lambda delimiter: _score(sheet, delimiter, numeric))


def _score(sheet: Sheet, delimiter: str, numeric: slice) -> tuple[int, bool, int, bool]:
    """Rank a delimiter by the rows of data it gives. A comma may also be a decimal mark."""
    try:
        rows = [_uncommented(cells[: numeric.stop + 1]) for _, cells in sheet.head(delimiter)]
    except Refusal:  # perhaps only under this delimiter; if not, reading will say so
        return -1, False, 0, False
    widths = [
        len(cells)
        for cells in rows
        if len(cells) >= numeric.stop
        and all(is_number(cell) or cell.lower() in LOGICAL for cell in cells[numeric])
    ]
    # Under the wrong delimiter, the first cell may swallow a name and both coordinates.
    unsplit = sum(len(re.findall("[,;|]", cells[0])) > 1 for cells in rows if cells)
    return sum(width > 1 for width in widths), bool(widths), -unsplit, delimiter != ","
