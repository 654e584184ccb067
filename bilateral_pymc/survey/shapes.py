"""Cuts of polygons, without the lines and points that a cut along an edge leaves."""

import shapely


def areal(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Return the parts of a shape that have an area."""
    parts = shapely.get_parts(shapely.get_parts(shape))  # a collection may hold a MultiPolygon
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))


def overlap(first: shapely.Geometry, second: shapely.Geometry) -> shapely.Geometry:
    """Return the area that two shapes share: one Polygon where it is in one piece."""
    return shapely.union_all(shapely.get_parts(areal(first.intersection(second))))
