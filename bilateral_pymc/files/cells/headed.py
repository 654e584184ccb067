"""Find the header in a sheet, and read the table under it."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain, islice

from ...survey.findings import Level
from ...wording import listed
from ..limits import MAX_COLUMNS, MAX_ROWS
from ..reading import Place, Refusal, quoted
from .columns import key
from .headers import NAMEABLE, as_declared, rank
from .names import whole_number
from .numbers import proven_mark
from .sheets import Row, Sheet, WorkbookSheet
from .table import Table

TITLE_ROWS = 40  # how far down a header is looked for
_TOTALS = ("total", "totals", "grandtotal")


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
