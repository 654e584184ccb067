"""The shapes of the package sf, which keeps them as lists of matrices."""

import numpy as np
import shapely

from .objects import RObject

_COLLECTIONS = ("MULTILINESTRING", "MULTIPOLYGON", "GEOMETRYCOLLECTION")


def geometry_column(value: RObject) -> RObject | None:
    """Give the shapes of an sf data frame, or the object itself if it is such a column."""
    return next((own for _, own in [("", value), *value.items()] if own.is_a("sfc")), None)


def crs_of(column: RObject) -> str | None:
    """Give the coordinate system that a column of shapes declares, in any of sf's forms."""
    stated = {name: "".join(own.texts()) for name, own in column.attribute("crs").items()}
    code = stated.get("epsg") and f"EPSG:{stated['epsg']}"
    return stated.get("wkt") or code or stated.get("proj4string") or None


def shapes_of(column: RObject) -> list[shapely.Geometry]:
    """Give each row's shape. One that has several parts is a collection of them."""
    return [_shape(own, own.attribute("class").texts()[1]) for _, own in column.items()]


def _shape(value: RObject, kind: str) -> shapely.Geometry:
    parts = [own for _, own in value.items()]
    if kind == "POINT":
        xy = value.numbers()[:2]
        return shapely.Point(xy) if np.isfinite(xy).all() else shapely.Point()
    if kind == "MULTIPOINT":
        return shapely.MultiPoint(_corners(value))
    if kind == "LINESTRING":
        return shapely.LineString(_corners(value))
    if kind == "POLYGON":
        rings = list(map(_corners, parts))
        return shapely.Polygon(rings[0], rings[1:]) if rings else shapely.Polygon()
    if kind not in _COLLECTIONS:
        raise ValueError(f"it has a shape of type {kind}")
    if kind == "GEOMETRYCOLLECTION":
        return shapely.GeometryCollection(shapes_of(value))
    return shapely.GeometryCollection([_shape(own, kind.removeprefix("MULTI")) for own in parts])


def _corners(matrix: RObject) -> np.ndarray:
    return matrix.numbers().reshape(matrix.shape, order="F")[:, :2]
