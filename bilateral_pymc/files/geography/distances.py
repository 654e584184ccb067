"""Read the lines, points or polygons from which a covariate measures distance."""

from typing import Any

import numpy as np
import shapely

from ...survey import KM_PER_UNIT
from ...survey.layers import Layer
from ...wording import counted, listed, number
from ..cells.columns import key
from ..cells.headed import could_read, read_table
from ..cells.names import grouped, loosely
from ..cells.sheets import Sheet
from ..cells.table import Table
from ..limits import MAX_ROWS
from ..r.sheets import open_table
from ..reading import Place, Reading, Refusal
from .coordinates import (
    DEGREES,
    Plane,
    could_be_degrees,
    parse_crs,
    read_points,
    reproject,
    source_crs,
)
from .features import Features, read_features
from .rasters import is_raster

_LONGEST = 0.05  # degrees: a longer straight stretch would bend when it is projected
_KINDS = ("point", "line", "polygon")


def read_distance(
    name: str, source: Any, plane: Plane, around: np.ndarray, reading: Reading
) -> Layer:
    """Give the layer of distances to a file's features, all of which are kept.

    `around` (2, 2) is the box within which some feature is expected.
    """
    if is_raster(source):
        remedy = f"If it holds the distances, give it as a layer (layers=, --layer {name}=FILE)."
        raise Refusal(Place(str(source)), "is a raster, not lines or points", remedy)
    features = read_features(source, reading, f"the source of {name}")
    features = features or _from_table(open_table(source, name, reading))
    place = Place(features.name)
    parts = _parts(features.shapes)
    if not len(parts):
        raise Refusal(place, "has no line, point or polygon", "Export it again.")
    xy = shapely.get_coordinates(parts)
    if len(xy) > MAX_ROWS:
        raise Refusal(place, f"has over {MAX_ROWS:,} corners", "Clip it to the survey's region.")
    if not (np.abs(xy) < 1e12).all():
        raise Refusal(place, "has impossible coordinates", "Check its coordinate system.")
    if crs := source_crs(features.declared, could_be_degrees(xy), plane, place.file):
        if parse_crs(crs).is_geographic and could_be_degrees(xy):
            parts = shapely.segmentize(parts, _LONGEST)
        parts = shapely.transform(parts, lambda points: reproject(points, crs, plane.crs))
        if not (np.abs(shapely.get_coordinates(parts)) < 1e12).all():
            remedy = "Check its coordinate system, or clip it to the survey's region."
            raise Refusal(place, "reaches beyond the survey's map", remedy)
    unit = KM_PER_UNIT.get(plane.units or "", 1.0)
    _describe(name, parts, place, plane, reading)
    box = shapely.box(*around.ravel())
    if (gap := shapely.distance(parts, box).min()) > 0:
        gap = shapely.distance(parts, box.centroid).min() * unit
        reading.flag(
            "geography",
            "caution",
            f"The nearest feature of {name} is {number(gap)} {_unit(plane)} from the middle of the "
            "survey, so its distance is only a trend across the map",
            "Check its coordinate system and units, and the stations' (crs=, --crs).",
            place.file,
        )
    return Layer(np.zeros(0), features=shapely.GeometryCollection(list(parts)), unit=unit)


def _unit(plane: Plane) -> str:
    return "km" if plane.units else "coordinate units"


def _parts(shapes: list[Any]) -> np.ndarray:
    """Break shapes into single points, lines and polygons."""
    parts = shapely.force_2d(np.array(shapes, object))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def _describe(name: str, parts: np.ndarray, place: Place, plane: Plane, reading: Reading) -> None:
    counts = np.bincount(shapely.get_dimensions(parts), minlength=3).tolist()
    held = listed(counted(n, kind) for n, kind in zip(counts, _KINDS, strict=True) if n)
    nearest = "the nearest of " * (len(parts) > 1)
    inside = ", and is 0 inside a polygon" * bool(counts[2])
    reading.note(
        f"{name} is the distance in {_unit(plane)} to {nearest}{held} in {place.file}{inside}."
    )


def _from_table(sheet: Sheet) -> Features:
    """Read a row for each point or corner of a line, or for each shape as well-known text."""
    if not could_read(sheet, "x|longitude", "y|latitude") and could_read(sheet, "wkt|geometry"):
        table = read_table(sheet, "wkt|geometry")
        header = table.find("wkt") or table.find("geometry") or ""
        shapes = shapely.from_wkt(table[header], on_invalid="ignore")
        for row in np.flatnonzero(shapely.is_missing(shapes)).tolist():
            table.complain(row, header, "a shape, such as LINESTRING (0 0, 5 5)")
        sheet.reading.stop_if_problems()
        return Features(sheet.name, list(shapes))
    table = read_table(sheet, "x|longitude", "y|latitude")
    xy, degrees, _ = read_points(table)
    sheet.reading.stop_if_problems()
    headers = [header for header in table.columns if key(header) in ("line", "lineid", "part")]
    if headers:
        shapes = _lines(table, headers, xy)
    else:
        shapes = list(shapely.points(xy))
        _suspect_line(xy, table)
    return Features(sheet.name, list(shapes), DEGREES if degrees else None)


def _lines(table: Table, headers: list[str], xy: np.ndarray) -> list[Any]:
    names = (map(loosely, table.names(header)) for header in headers)
    lines = grouped(zip(*names, strict=True)).values()
    if lone := [table.places[rows[0]] for rows in lines if len(rows) == 1]:
        what = f"Read {counted(len(lone), 'line')} of only one row as a point"
        table.reading.flag("geography", "caution", what, "Check the line's name.", lone)
    return [shapely.LineString(xy[r]) if len(r) > 1 else shapely.Point(xy[r[0]]) for r in lines]


def _suspect_line(xy: np.ndarray, table: Table) -> None:
    """Say that rows were not joined, with a caution if they seldom turn back, as along a river."""
    steps = np.diff(xy, axis=0)
    if len(steps):
        onward = (steps[1:] * steps[:-1]).sum(axis=1) > 0
        table.reading.flag(
            "geography",
            "caution" if len(onward) > 1 and onward.mean() > 0.8 else "note",
            "Distance is measured to a table's rows as separate points",
            "If they trace a river or a road, add a column named line that numbers each one.",
            table.name,
        )
