"""Read the part of a GeoTIFF or Esri ASCII raster that lies around a survey."""

import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ...survey import KM_PER_UNIT
from ...survey.lattice import from_cells, scaled, to_cells
from ...survey.layers import Layer
from ...wording import number
from ..limits import MAX_LAYER_PIXELS
from ..reading import Place, Reading, Refusal
from .coordinates import Plane, could_be_degrees, parse_crs, reproject, source_crs
from .grids import Grid, open_grid

_RASTERS = (".tif", ".tiff", ".asc")
_USUAL_MARKS = (-999, -9999, -99999, -32768, -2147483648, -2147483647)  # of no value
_NO_MEASURE = 1e30  # the ends of a float's range mark no value too, however they were rounded
_FINER = 4


def is_raster(source: Any) -> bool:
    """Tell whether a source is the path of a raster."""
    return isinstance(source, str | Path) and Path(source).suffix.lower() in _RASTERS


def read_raster(
    path: Path, plane: Plane, around: np.ndarray, reading: Reading, is_habitat: bool = False
) -> Layer:
    """Read a raster onto `plane`: all of a small one, else the part in the box `around` (2, 2).

    If it `is_habitat`, widening its pixels must not add to their area.
    """
    place = Place(path.name)
    with open_grid(path) as grid:
        corners = from_cells(np.array([[0, 0], grid.shape]) - 0.5, grid.to_map)
        crs = source_crs(grid.crs, could_be_degrees(corners.round()), plane, place.file)
        if crs is None and math.prod(grid.shape) <= MAX_LAYER_PIXELS:
            window = np.array([[0, 0], grid.shape])
        else:
            window = _window(grid.shape, grid.to_map, around, plane, crs)
        size = window[1] - window[0]
        if (size <= 0).any():
            remedy = "Check its coordinate system, and the stations' (crs=, --crs)."
            raise Refusal(place, "lies nowhere near the stations", remedy)
        step = math.ceil((size.prod() / MAX_LAYER_PIXELS) ** 0.5)
        shape = -(-size // step)
        sampled, means = _widened(_values(grid, window, place, reading), size, shape)
    values = sampled if means is None else np.where(np.isnan(sampled) & is_habitat, np.nan, means)
    sides = grid.to_map[:2] * (size / shape)[:, None]
    corner = from_cells(window[:1] - 0.5, grid.to_map)[0]
    to_map = np.vstack([sides, corner + sides.sum(axis=0) / 2])
    if (size < grid.shape).any():
        width = number((np.ptp(around, axis=0) * KM_PER_UNIT.get(plane.units or "", 1)).min())
        unit = "km" if plane.units else "coordinate units"
        reading.note(
            f"{place.file} was cropped to a box around the stations, {width} {unit} across."
        )
    if step > 1:
        how = "sampling its whole numbers" if means is None else "averaging"
        reading.note(
            f"{place.file} is large, so its pixels were made {number(step)} times as wide, "
            f"by {how}."
        )
    if crs is not None:
        values, to_map = _reprojected(values, to_map, crs, str(plane.crs))
        reading.note(f"{place.file} was projected from {parse_crs(crs).name} to {plane.crs}.")
    cells = np.argwhere(np.isfinite(values))
    if not len(cells):
        raise Refusal(place, "has no value near the stations", "Check its extent.")
    if not grid.has_colours:
        return Layer(values[tuple(cells.T)], cells=cells, to_map=to_map)
    reading.note(f"{place.file} has a colour table, so its values were read as classes.")
    classes, codes = np.unique(values[tuple(cells.T)], return_inverse=True)
    return Layer(codes.astype(float), tuple(f"{c:g}" for c in classes), cells, to_map)


def _rim(box: np.ndarray) -> np.ndarray:
    """Give points along the sides of a box (2, 2), which bend when it is projected."""
    mesh = np.stack(np.meshgrid(*np.linspace(box[0], box[1], 9).T), axis=-1)
    return np.vstack([mesh[0], mesh[-1], mesh[:, 0], mesh[:, -1]])


def _window(
    shape: tuple[int, int], to_map: np.ndarray, around: np.ndarray, plane: Plane, crs: str | None
) -> np.ndarray:
    """Give the first row and column to read, and those after the last."""
    rim = _rim(around) if crs is None else reproject(_rim(around), plane.crs, crs)
    cells = to_cells(rim[np.isfinite(rim).all(axis=1)], to_map)
    ends = [np.floor(cells.min(0, initial=np.inf)), np.ceil(cells.max(0, initial=-np.inf)) + 1]
    return np.clip(ends, 0, shape).astype(int)


def _values(grid: Grid, window: np.ndarray, place: Place, reading: Reading) -> Iterator[np.ndarray]:
    """Yield a window's rows of true values, without the marks of none that were not declared."""
    for strip in grid.strips(window):
        marked = np.isin(strip, _USUAL_MARKS)
        for mark in np.unique(strip[marked]):
            what = f"A raster's {mark:.0f} was read as no value, though the file does not say so"
            remedy = "If it is a true value, give the raster in other units."
            reading.flag("geography", "note", what, remedy, place.file)
        absent = marked | ~(np.abs(strip) < _NO_MEASURE)
        yield np.where(absent, np.nan, strip) * grid.scale + grid.offset


def _widened(
    strips: Iterator[np.ndarray], size: np.ndarray, shape: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Fit pixels of this `size` to `shape`: the one in the middle of each, and their mean.

    Whole numbers may be the codes of classes, so they have no mean.
    """
    row_of, column_of = (
        ((np.arange(n) + 0.5) * m / n).astype(int) for n, m in zip(size, shape, strict=True)
    )
    middle_row, middle_column = (
        ((np.arange(m) + 0.5) * n / m).astype(int) for n, m in zip(size, shape, strict=True)
    )
    starts = np.searchsorted(column_of, np.arange(shape[1]))
    sampled, totals, counts = np.zeros((3, *shape))
    has_fractions = False
    for row, values in enumerate(chain.from_iterable(strips)):
        wide, known = row_of[row], np.isfinite(values)
        if row == middle_row[wide]:
            sampled[wide] = values[middle_column]
        values = np.where(known, values, 0)
        has_fractions = has_fractions or bool((values != values.round()).any())
        totals[wide] += np.add.reduceat(values, starts)
        counts[wide] += np.add.reduceat(known, starts, dtype=int)
    return sampled, totals / np.where(counts, counts, np.nan) if has_fractions else None


def _reprojected(
    values: np.ndarray, to_map: np.ndarray, source: str, target: str
) -> tuple[np.ndarray, np.ndarray]:
    """Take the nearest value to each pixel of a north-up grid, with at least as many pixels."""
    extent = np.array([[0, 0], values.shape]) - 0.5
    rim = reproject(from_cells(_rim(extent), to_map), source, target)
    low, span = rim.min(axis=0), np.ptp(rim, axis=0)
    unit = np.array([[1, 0], [0, 1], low + 0.5])
    # Smaller pixels, where there is room for them, follow the edges of the old ones more closely.
    count = min(_FINER**2 * values.size, max(values.size, MAX_LAYER_PIXELS))
    grid = scaled(unit, side := (span.prod() / count) ** 0.5)
    shape = np.ceil(span / side).astype(int)
    centres = from_cells(np.indices(shape).reshape(2, -1).T, grid)
    cells = np.floor(to_cells(reproject(centres, target, source), to_map) + 0.5)
    inside = ((cells >= 0) & (cells < values.shape)).all(axis=1)
    moved = np.full(len(cells), np.nan)
    moved[inside] = values[tuple(cells[inside].astype(int).T)]
    return moved.reshape(shape), grid
