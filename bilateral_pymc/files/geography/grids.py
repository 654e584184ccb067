"""Open a GeoTIFF or an Esri ASCII grid, to read its own pixels some rows at a time."""

import codecs
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..cells.columns import MISSING
from ..reading import Place, Refusal, quoted

_STRIP = 4_000_000  # pixels read at once
_KEYWORDS = (
    *("ncols", "nrows", "cellsize", "dx", "dy", "nodata_value"),
    *("xllcorner", "yllcorner", "xllcenter", "yllcenter"),
)
_NO_VALUE = re.compile(r"\*|\.|-|[-+]?1\.#\w+|-?nan\(ind\)")  # as GRASS and C libraries print it
_HEADER = "Begin with ncols, nrows, xllcorner, yllcorner and cellsize, each on its own line."


class NeedsRasterio(Refusal):
    """The raster may well be sound."""


class Grid(NamedTuple):
    """An open raster.

    `strips` takes the first row and column and those after the last (2, 2). It yields the stored
    values in order of rows, with NaN where the file declares none.
    """

    shape: tuple[int, int]
    to_map: np.ndarray  # (3, 2), by row and column
    crs: str | None
    strips: Callable[[np.ndarray], Iterator[np.ndarray]]
    scale: float = 1
    offset: float = 0
    has_colours: bool = False


@contextmanager
def open_grid(path: Path) -> Iterator[Grid]:
    """Open a raster. An ASCII grid is never left to rasterio, which takes any text for a 0."""
    place = Place(path.name)
    if not path.is_file():
        raise Refusal(Place(str(path)), "there is no such file", "Check the path.")
    if path.suffix.lower() == ".asc":
        yield _ascii_grid(path)
        return
    try:
        import rasterio
    except ImportError:
        raise NeedsRasterio(
            place, "needs rasterio to be read", "Run: pip install rasterio."
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.resolve(), driver="GTiff") as raster:
                yield _geotiff(raster, place)
    except rasterio.errors.RasterioError as error:
        raise Refusal(place, f"cannot be read ({error})", "Export it again as GeoTIFF.") from None


def _geotiff(raster: Any, place: Place) -> Grid:
    if raster.transform.is_identity or raster.transform.is_degenerate:
        raise Refusal(place, "does not say where it lies", "Export it with its coordinates.")
    if raster.count != 1:
        raise Refusal(place, f"has {raster.count} bands", "Export each covariate to its own file.")

    def strips(window: np.ndarray) -> Iterator[np.ndarray]:
        (top, left), (bottom, right) = window.tolist()
        height = max(_STRIP // (right - left), 1)
        for row in range(top, bottom, height):
            # At full size, since any smaller reading comes from overviews, which may be smoothed.
            part = ((row, min(row + height, bottom)), (left, right))
            yield raster.read(1, window=part, masked=True).astype(float).filled(np.nan)

    a, b, c, d, e, f = raster.transform[:6]
    return Grid(
        raster.shape,
        np.array([[b, e], [a, d], [c + (a + b) / 2, f + (d + e) / 2]]),
        raster.crs.to_wkt() if raster.crs else None,
        strips,
        raster.scales[0],
        raster.offsets[0],
        raster.colorinterp[0].name == "palette",
    )


def _lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the words of each line that has any, with its number."""
    with path.open("rb") as file:
        is_wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with path.open(encoding="utf-16" if is_wide else "utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, 1):
            if words := line.replace("−", "-").rstrip("\0\x1a").split():
                yield number, words


def _ascii_grid(path: Path) -> Grid:
    place, header = Place(path.name), dict[str, float]()
    for number, (word, *rest) in _lines(path):
        keyword = word.lower().replace("centre", "center")
        if keyword not in _KEYWORDS:
            break
        if len(rest) != 1 or keyword in header:
            raise Refusal(Place(path.name, number), f"{word} must have one value", _HEADER)
        header[keyword] = _cell(rest[0], Place(path.name, number))
    sides = [header.get(name, header.get("cellsize", np.nan)) for name in ("dx", "dy")]
    west, south = (
        header.get(f"{axis}llcenter", header.get(f"{axis}llcorner", np.nan) + side / 2)
        for axis, side in zip("xy", sides, strict=True)
    )
    rows, columns = (header.get(name, np.nan) for name in ("nrows", "ncols"))
    sound = {
        "ncols": 0 < columns < 2**31 and columns % 1 == 0,
        "nrows": 0 < rows < 2**31 and rows % 1 == 0,
        "cellsize": all(0 < side < 1e12 for side in sides),
        "xllcorner": abs(west) < 1e12,
        "yllcorner": abs(south) < 1e12,
    }
    if lacking := [name for name, is_sound in sound.items() if not is_sound]:
        raise Refusal(place, f"is not an Esri ASCII grid, having no valid {lacking[0]}", _HEADER)
    shape = int(rows), int(columns)
    to_map = np.array([[0, -sides[1]], [sides[0], 0], [west, south + (rows - 1) * sides[1]]])
    return Grid(shape, to_map, _projection(path), partial(_ascii_rows, path, header, shape))


def _ascii_rows(
    path: Path, header: dict[str, float], shape: tuple[int, int], window: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the window's rows. Cells are counted, since a line need not end where a row does."""
    (top, left), (bottom, right) = window.tolist()
    lines, waiting, row = _lines(path), list[str](), 0
    for _ in header:
        next(lines)
    for number, words in lines:
        waiting += words
        whole = len(waiting) // shape[1]
        for i in range(max(top - row, 0), min(bottom - row, whole)):
            cells = waiting[i * shape[1] + left : i * shape[1] + right]
            values = _numbers(cells, Place(path.name, number))
            yield np.where(_is_nodata(values, header.get("nodata_value")), np.nan, values)[None]
        row += whole
        del waiting[: whole * shape[1]]
    if (count := row * shape[1] + len(waiting)) != shape[0] * shape[1]:
        fault = f"has {count:,} cells, not the {shape[0]:,} rows of {shape[1]:,} that it states"
        remedy = "Export it again, with blanks between the cells and none left empty."
        raise Refusal(Place(path.name), fault, remedy)


def _numbers(cells: list[str], place: Place) -> np.ndarray:
    with suppress(ValueError):
        return np.array(cells, float)
    return np.array([_cell(cell, place) for cell in cells])


def _cell(cell: str, place: Place) -> float:
    """Read one number. Its comma is a decimal mark, since programs do not group thousands."""
    if cell.lower() in MISSING or _NO_VALUE.fullmatch(cell.lower()):
        return np.nan
    try:
        return float(re.sub(r"(?<=\d),(?=\d)", ".", cell))
    except ValueError:
        remedy = "Correct it, or write NA if the cell has no value."
        raise Refusal(place, f"{quoted(cell)} is not a number", remedy) from None


def _is_nodata(values: np.ndarray, nodata: float | None) -> np.ndarray:
    """Compare in single precision, which the header and the cells may print to other lengths."""
    if nodata is None or (nodata % 1 == 0 and abs(nodata) < 2**24):
        return values == nodata
    return np.isclose(values, nodata, rtol=2e-7, atol=0)


def _projection(path: Path) -> str | None:
    """Read the .prj beside a grid: well-known text, or ArcInfo's keywords for WGS 84."""
    beside = map(path.with_suffix, (".prj", ".PRJ"))
    if (file := next(filter(Path.is_file, beside), None)) is None:
        return None
    lines = [words for _, words in _lines(file)]
    if not lines or lines[0][0].lower() != "projection":
        return " ".join(chain.from_iterable(lines)) or None
    stated = {words[0].lower(): "".join(words[1:2]).lower() for words in lines}
    if stated.get("datum") == "wgs84" and stated["projection"] == "geographic":
        return "EPSG:4326"
    zone = stated.get("zone", "")
    is_utm = stated["projection"] == "utm" and stated.get("units", "meters") == "meters"
    if stated.get("datum") == "wgs84" and is_utm and re.fullmatch(r"-?\d\d?", zone):
        is_south = zone[0] == "-" or stated.get("yshift", "").startswith("10000000")
        return f"EPSG:{(32700 if is_south else 32600) + abs(int(zone))}"
    remedy = "Replace its text with the system's code, such as EPSG:32643."
    raise Refusal(Place(file.name), "is in ArcInfo's old form", remedy)
