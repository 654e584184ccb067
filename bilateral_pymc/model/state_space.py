"""The region in which activity centres lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ..survey import Survey


@dataclass(frozen=True, eq=False)
class StateSpace:
    """A polygon, with any holes and parts, in reported units."""

    polygon: shapely.Geometry

    @classmethod
    def of(cls, survey: Survey, buffer: float | None) -> "StateSpace":
        """Take all points within `buffer` of a working station or, if None, the boundary."""
        if buffer is None:
            return cls(shapely.transform(survey.boundary, lambda xy: xy * survey.scale))
        # Growing the discs by the polygon's sag keeps every edge at least `buffer` away.
        radius = buffer / np.cos(np.pi / 64)
        return cls(shapely.union_all(shapely.buffer(_working(survey), radius, quad_segs=16)))

    @property
    def area(self) -> float:
        """Area, in reported units squared."""
        return self.polygon.area

    def reported_area(self, survey: Survey) -> float:
        """Return the area in the unit that density is per: 100 km², or a squared unit."""
        return self.area / (100 if survey.units else 1)

    def margin(self, survey: Survey) -> float:
        """Return the least distance from a working station to the edge; 0 if one is outside."""
        stations = _working(survey)
        inside = shapely.intersects(self.polygon, stations)
        return float((shapely.distance(stations, self.polygon.boundary) * inside).min())

    @cached_property
    def triangles(self) -> tuple[np.ndarray, np.ndarray]:
        """Corners (T, 3, 2) of triangles that tile the region, and cumulative area shares (T,)."""
        parts = shapely.get_parts(shapely.constrained_delaunay_triangles(self.polygon))
        corners = shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3]
        areas = np.cumsum(shapely.area(parts))
        return np.ascontiguousarray(corners), areas / areas[-1]

    @cached_property
    def edges(self) -> np.ndarray:
        """Rows of (x0, y0, x1, y1) for every edge that is not horizontal."""
        rings = shapely.get_rings(shapely.get_parts(self.polygon))
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        edges = np.hstack([xy[:-1], xy[1:]])
        return edges[(ring[:-1] == ring[1:]) & (edges[:, 1] != edges[:, 3])]

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Return `n` uniform points, shape (n, 2)."""
        corners, shares = self.triangles
        chosen = corners[np.searchsorted(shares, rng.random(n))]
        return np.einsum("nc,ncd->nd", rng.dirichlet(np.ones(3), n), chosen)

    def nearest(self, xy: np.ndarray) -> np.ndarray:
        """Return points (n, 2), each moved into the region if it is not there already."""
        xy = xy.copy()
        middles = self.triangles[0].mean(axis=1)
        for i in np.flatnonzero(~shapely.contains_xy(self.polygon, *xy.T)):
            xy[i] = middles[np.argmin(((middles - xy[i]) ** 2).sum(axis=1))]
        return xy


def _working(survey: Survey) -> np.ndarray:
    xy = survey.stations[["x", "y"]].to_numpy(float)[survey.effort.any(axis=1)]
    return np.atleast_1d(shapely.points(xy * survey.scale))
