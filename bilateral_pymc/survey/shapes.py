"""Distances to shapes, and cuts of polygons that leave no lines or points along an edge."""

import numpy as np
import shapely


def distance_to(features: shapely.GeometryCollection, xy: np.ndarray) -> np.ndarray:
    """Return the distance (n,) from points (n, 2) to the nearest feature: 0 inside a polygon."""
    parts, points = shapely.get_parts(features), shapely.points(xy)
    spots, lines, polygons = (parts[shapely.get_dimensions(parts) == d] for d in range(3))
    corners, line = shapely.get_coordinates(
        [*lines, *shapely.get_rings(polygons)], return_index=True
    )
    # A tree of short segments is searched far faster than one of whole rivers.
    segments = np.stack([corners[:-1], corners[1:]], axis=1)[line[:-1] == line[1:]]
    tree = shapely.STRtree([*spots, *shapely.linestrings(segments)])
    _, distances = tree.query_nearest(points, return_distance=True, all_matches=False)
    distances[shapely.STRtree(points).query(polygons, "contains")[1]] = 0
    return distances


def areal(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Return the parts of a shape that have an area."""
    parts = shapely.get_parts(shapely.get_parts(shape))  # a collection may hold a MultiPolygon
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))


def overlap(first: shapely.Geometry, second: shapely.Geometry) -> shapely.Geometry:
    """Return the area that two shapes share: one Polygon where it is in one piece."""
    return shapely.union_all(shapely.get_parts(areal(first.intersection(second))))
