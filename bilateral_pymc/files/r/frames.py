"""R's data frames and matrices as sheets of text."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from shapely.errors import ShapelyError

from ..cells.columns import headers_for, key
from ..cells.sheets import Row, Sheet
from ..limits import MAX_CELLS, MAX_ROWS
from ..reading import Place, Reading, Refusal
from .objects import RObject, spelled
from .sf import crs_of, geometry_column

Columns = list[tuple[str, list[str]]]
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CLOCK_FIELDS = ("year", "mon", "mday", "hour", "min", "sec")
_NO_INTEGER = -(2**63)


class RSheet(Sheet):
    """A data frame or a matrix. Its rows are numbered as in R, from 1."""

    path: Path
    is_alone = False  # nothing else was read from the path that the user gave

    def __init__(self, value: RObject, path: Path, name: str, stem: str, reading: Reading) -> None:
        super().__init__(name, stem, reading)
        self.value, self.path = value, path

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """Refuse an object whose parts do not fit together."""
        try:
            yield
        except Refusal:
            raise
        except (ValueError, LookupError, OverflowError, ShapelyError) as error:
            fault = f"cannot be read ({error})"
            raise Refusal(Place(self.name), fault, "Check it in R, with str().") from None

    def columns(self) -> Columns:
        """Give each column's header and cells. Headers are all blank if there are none."""
        if self.value.shape:
            return matrix_columns(self.value)
        return _with_row_names(self.value, [*frame_columns(self.value), *self._points()])

    def _points(self) -> Columns:
        """Give the coordinates of an sf frame of points, unless it has them as columns too."""
        column, headers = geometry_column(self.value), {key(n) for n, _ in self.value.items()}
        if column is None or not column.is_a("sfc_POINT"):
            return []
        if not headers.isdisjoint(headers_for("x") + headers_for("longitude")):
            return []
        xy = np.reshape([point.numbers()[:2] for _, point in column.items()], (-1, 2))
        in_degrees = re.match(r"GEO[GD]|EPSG:4326|\+proj=longlat", crs_of(column) or "")
        names = ("longitude", "latitude") if in_degrees else ("x", "y")
        return [(name, spelled(axis, "NA")) for name, axis in zip(names, xy.T, strict=True)]

    @cached_property
    def _rows(self) -> list[Row]:
        with self.decoding():
            columns = self.columns()
            body = map(list, zip(*(cells for _, cells in columns), strict=True))
            return [(-1, [header for header, _ in columns]), *enumerate(body, 1)]

    def _split(self, delimiter: str) -> Iterable[Row]:
        return self._rows


class Unreadable(RSheet):
    """An object or a file that may hold part of a survey, and says why it cannot be read."""

    def __init__(self, refusal: Refusal, path: Path, stem: str, reading: Reading) -> None:
        super().__init__(RObject(None, None), path, refusal.args[0].file, stem, reading)
        self.refusal = refusal

    def columns(self) -> Columns:
        """Raise the reason."""
        raise self.refusal


def check_size(rows: int, columns: int) -> None:
    """Raise `ValueError` for a table past the limits, before it is spelled out."""
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise ValueError(f"it has over {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")


def row_names(frame: RObject) -> list[str]:
    """Give a frame's row names, which R makes 1, 2, 3... unless it was told others."""
    names = frame.attribute("row.names")
    numbers = names.numbers()
    if len(numbers) == 2 and np.isnan(numbers[0]):  # R's short form: NA, then the count
        check_size(count := int(abs(numbers[1])), 1)
        return [str(row + 1) for row in range(count)]
    return names.texts()


def frame_columns(frame: RObject) -> Columns:
    """Spell a frame's columns. Those that hold a list or a matrix in each row are left out."""
    items, count = frame.items(), len(row_names(frame))
    check_size(count, len(items))
    columns = [(name, _cells(column)) for name, column in items]
    return [(name, cells) for name, cells in columns if cells is not None and len(cells) == count]


def matrix_columns(matrix: RObject) -> Columns:
    """Spell a matrix's columns, after any row names."""
    rows, width = matrix.shape
    check_size(rows, width)
    cells = matrix.texts() if matrix.kind == "text" else spelled(matrix.numbers(), "NA")
    names, headers = matrix.axis_names(0), matrix.axis_names(1)
    if names and not headers:  # else names that are numbers would pass for a column
        headers = [str(j + 1) for j in range(width)]
    columns = [(h, cells[j * rows : (j + 1) * rows]) for j, h in enumerate(headers or [""] * width)]
    return [(_what_rows_are(headers) or "", names), *columns] if names else columns


def _with_row_names(frame: RObject, columns: Columns) -> Columns:
    """Put the row names first where they name the rows, and are not what a subset left behind."""
    names = row_names(frame)
    header = _what_rows_are([name for name, _ in columns])
    if header is None or names == [str(row + 1) for row in range(len(names))]:
        return columns
    if header or all(column.kind != "text" for _, column in frame.items()):
        is_subset = all(name.isdigit() for name in names) and not header
        return columns if is_subset else [(header, names), *columns]
    return columns


def _what_rows_are(headers: list[str]) -> str | None:
    """Give the header of the row names: blank if unknown, None if a column does their job."""

    def has(*columns: str) -> bool:
        return any(key(h) in headers_for(column) for h in headers for column in columns)

    if has("station", "individual"):
        return None
    return "station" if has("x", "longitude") else "individual" if has("sex") else ""


def _cells(column: RObject) -> list[str] | None:
    if column.is_a("POSIXlt"):
        return _times(_clock_times(column))
    if column.kind in ("list", None):
        return None
    if column.kind == "text":
        return column.texts()
    if column.is_a("integer64"):
        return ["NA" if n == _NO_INTEGER else str(n) for n in column.long_integers()]
    numbers = column.numbers()
    if column.is_a("POSIXct"):
        zone = time_zone(column) or UTC
        moments = (_EPOCH + timedelta(seconds=n) if np.isfinite(n) else None for n in numbers)
        return _times([at and at.astimezone(zone).replace(tzinfo=None) for at in moments])
    if column.is_a("factor"):
        spell: dict[float, str] = dict(enumerate(column.attribute("levels").texts(), 1))
    elif column.is_a("Date"):
        days = set(numbers[np.isfinite(numbers)].tolist())
        spell = {n: (date(1970, 1, 1) + timedelta(n // 1)).isoformat() for n in days}
    elif column.is_a("hms", "ITime"):  # a time of day, from readr or data.table
        seconds = set(numbers[np.isfinite(numbers)].tolist())
        spell = {n: f"{n // 3600:02.0f}:{n // 60 % 60:02.0f}:{n % 60 // 1:02.0f}" for n in seconds}
    elif column.kind == "logical":
        spell = {0: "FALSE", 1: "TRUE"}
    else:
        return spelled(numbers, "NA")
    return [spell.get(n, "") for n in numbers.tolist()]


def time_zone(column: RObject) -> tzinfo | None:
    """Give the zone in which R shows a column of times; None if it leaves that to the computer."""
    name = next(iter(column.attribute("tzone").texts()), "")
    try:
        return ZoneInfo(name) if name else None
    except (LookupError, ValueError, OSError):
        return None


def _clock_times(column: RObject) -> list[datetime | None]:
    fields = dict(column.items())
    parts = np.column_stack(np.broadcast_arrays(*(fields[f].numbers() for f in _CLOCK_FIELDS)))
    return [
        datetime(int(year) + 1900, int(month) + 1, int(day))
        + timedelta(hours=hour, minutes=minute, seconds=second)
        if np.isfinite(year + month + day + hour + minute + second)
        else None
        for year, month, day, hour, minute, second in parts.tolist()
    ]


def _times(moments: list[datetime | None]) -> list[str]:
    """Spell times as R prints them, which is as dates if they are all midnight."""
    timed = any(at and at.time() != datetime.min.time() for at in moments)
    return [(at if timed else at.date()).isoformat() if at else "" for at in moments]
