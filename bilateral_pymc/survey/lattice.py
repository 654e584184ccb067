"""Regular grids, which may be rotated, and the cells of one that a region covers.

A grid is an affine map `to_map` of shape (3, 2): the middle of cell (i, j) is at
``[i, j, 1] @ to_map``. In grid coordinates, cells have side 1 and share their edges exactly.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely

from .shapes import areal

_ROUNDING = 1e-7  # of a cell's side: a corner this near a grid line is on it


class Cover(NamedTuple):
    """The cells (n, 2) that a region reaches, and in `parts` its share of those that it cuts."""

    cells: np.ndarray
    parts: np.ndarray  # polygons in grid coordinates; None for a whole cell

    @property
    def areas(self) -> np.ndarray:
        """The covered share of each cell, shape (n,)."""
        return np.nan_to_num(shapely.area(self.parts), nan=1.0)

    @property
    def points(self) -> np.ndarray:
        """A point of the region within each cell, in grid coordinates, shape (n, 2)."""
        points, cut = self.cells.astype(float), ~shapely.is_missing(self.parts)
        points[cut] = shapely.get_coordinates(shapely.point_on_surface(self.parts[cut]))
        return points

    @property
    def polygons(self) -> np.ndarray:
        """The region's part of each cell, in grid coordinates, shape (n,)."""
        return np.where(shapely.is_missing(self.parts), _boxes(self.cells), self.parts)


def to_cells(xy: np.ndarray, to_map: np.ndarray) -> np.ndarray:
    """Move points (n, 2) from the map to grid coordinates."""
    return (xy - to_map[2]) @ np.linalg.inv(to_map[:2])


def from_cells(ij: np.ndarray, to_map: np.ndarray) -> np.ndarray:
    """Move points (n, 2) from grid coordinates to the map."""
    return ij[:, :1] * to_map[0] + ij[:, 1:] * to_map[1] + to_map[2]


def cell_area(to_map: np.ndarray) -> float:
    """Give the area of one cell on the map."""
    return float(abs(np.linalg.det(to_map[:2])))


def scaled(to_map: np.ndarray, side: float) -> np.ndarray:
    """Give the grid whose cells are `side` times as wide, and start at the same corner."""
    return np.vstack([to_map[:2] * side, to_map[2] + to_map[:2].sum(axis=0) * (side - 1) / 2])


def cell_keys(cells: np.ndarray) -> np.ndarray:
    """Give each cell (n, 2) one whole number, in the order of rows."""
    i, j = np.clip(cells, -(2**30), 2**30).astype(np.int64).T
    return i * 2**32 + j


def outline(cells: np.ndarray, to_map: np.ndarray) -> shapely.Geometry:
    """Join cells (n, 2) in grid coordinates, which leaves no slivers, and put them on the map."""
    i, j = _distinct(cells).T
    starts = np.flatnonzero(np.r_[True, (np.diff(i) != 0) | (np.diff(j) != 1)])
    ends = np.r_[starts[1:], len(i)] - 1
    runs = shapely.box(i[starts] - 0.5, j[starts] - 0.5, i[ends] + 0.5, j[ends] + 0.5)
    return shapely.transform(shapely.union_all(runs).simplify(0), lambda c: from_cells(c, to_map))


def cover(region: shapely.Geometry, to_map: np.ndarray) -> Cover:
    """Cut a region of the map along the lines of a grid."""
    region = _sound(shapely.transform(region, lambda xy: _snapped(to_cells(xy, to_map))))
    shapely.prepare(region)
    edge = _edge_cells(region)
    inner = _distinct(np.vstack([_inner_cells(part) for part in shapely.get_parts(region)]))
    inner = inner[~np.isin(cell_keys(inner), cell_keys(edge))]
    # Cutting a row out first leaves each of its cells only a few corners to meet.
    rows, row = np.unique(edge[:, 0], return_inverse=True)
    _, low, _, high = region.bounds
    strips = shapely.intersection(region, shapely.box(rows - 0.5, low - 1, rows + 0.5, high + 1))
    parts = _areal(shapely.intersection(_areal(strips)[row], _boxes(edge)))
    kept = shapely.area(parts) > _ROUNDING**1.5
    cells = np.vstack([inner, edge[kept]])
    order = cell_keys(cells).argsort()
    return Cover(cells[order], np.r_[np.full(len(inner), None), parts[kept]][order])


def on_map(polygons: np.ndarray, to_map: np.ndarray) -> np.ndarray:
    """Move polygons from grid coordinates to the map, mending any that rounding folds."""
    return _sound(shapely.transform(polygons, lambda ij: from_cells(ij, to_map)))


def _sound(shapes: Any) -> Any:
    if shapely.is_valid(shapes).all():
        return shapes
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)


def _snapped(ij: np.ndarray) -> np.ndarray:
    lines = np.floor(ij) + 0.5
    return np.where(np.abs(ij - lines) < _ROUNDING, lines, ij)


def _distinct(cells: np.ndarray) -> np.ndarray:
    return cells[np.unique(cell_keys(cells), return_index=True)[1]].astype(np.int64)


def _boxes(cells: np.ndarray) -> np.ndarray:
    return shapely.box(*(cells - 0.5).T, *(cells + 0.5).T)


def _edge_cells(region: shapely.Geometry) -> np.ndarray:
    """List every cell that the region's edge passes through, and some beside them."""
    along = shapely.get_coordinates(shapely.segmentize(region.boundary, 0.25))
    corners = 0.13 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])  # over half that step
    return _distinct(np.floor((along[:, None] + corners).reshape(-1, 2) + 0.5))


def _inner_cells(part: shapely.Polygon) -> np.ndarray:
    left, bottom, right, top = np.round(part.bounds).astype(np.int64)
    cells = np.mgrid[left : right + 1, bottom : top + 1].reshape(2, -1).T
    return cells[shapely.contains_xy(part, *cells.T)]


def _areal(shapes: np.ndarray) -> np.ndarray:
    """Drop the lines and points that a cut along an edge leaves."""
    for at in np.flatnonzero(
        shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        shapes[at] = areal(shapes[at])
    return np.where(shapely.area(shapes) > 0, shapes, shapely.Polygon())
