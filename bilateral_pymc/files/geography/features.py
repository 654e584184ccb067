"""The shapes in a GeoJSON file, a shapefile, a GeoPackage, or an object of Python or R."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from ..cells.sheets import Sheet, check_file, read_text
from ..r.frames import RSheet, frame_columns
from ..r.sf import crs_of, geometry_column, shapes_of
from ..r.sheets import open_table, r_file
from ..reading import Place, Reading, Refusal

GEOJSON, GIS = (".geojson", ".json"), (".shp", ".gpkg")
_OTHER_MAPS = (".kml", ".kmz", ".gpx", ".gml", ".zip", ".dbf", ".shx")


class Features(NamedTuple):
    """Shapes where they lie, with the coordinate system that they declare and their attributes."""

    name: str
    shapes: list[Any]
    declared: str | None = None
    attributes: pd.DataFrame | None = None


def read_features(source: Any, reading: Reading, called: str, kind: str = "") -> Features | None:
    """Read a source's shapes; None if it is a table.

    An object is `called` so in messages. Of a file's layers, that of this `kind` is preferred.
    """
    if hasattr(source, "__geo_interface__"):
        found = _geojson(source.__geo_interface__, called, reading)
        return found._replace(declared=getattr(source, "crs", None))
    if r_file(source):
        source = open_table(source, called, reading)
    if isinstance(source, RSheet):
        return _simple_features(source)
    path = source.path if isinstance(source, Sheet) else source
    if not isinstance(path, str | Path):
        return None
    suffix = (path := Path(path).expanduser()).suffix.lower()
    if suffix in _OTHER_MAPS:
        remedy = "Give a GeoJSON file, a GeoPackage, or the .shp file of a shapefile."
        raise Refusal(Place(path.name), "is not in a format that can be read", remedy)
    if suffix not in GEOJSON + GIS:
        return None
    if suffix in GIS:
        return _gis(path, kind, reading)
    try:
        return _geojson(json.loads(read_text(path, reading)), path.name, reading)
    except (json.JSONDecodeError, RecursionError) as error:
        place = Place(path.name, getattr(error, "lineno", None))
        raise Refusal(place, "is not valid JSON", "Export it again as GeoJSON.") from None


def _simple_features(sheet: RSheet) -> Features | None:
    """Read an object of R's package sf."""
    if (column := geometry_column(sheet.value)) is None:
        return None
    with sheet.decoding():
        shapes = shapes_of(column)
        rows = pd.DataFrame(dict(frame_columns(sheet.value)), range(len(shapes)))
        return Features(sheet.name, shapes, crs_of(column), rows)


def _geojson(data: Any, name: str, reading: Reading) -> Features:
    try:
        features = data.get("features", [data])
        geometries = [feature.get("geometry", feature) for feature in features]
        declared = (data.get("crs") or {}).get("properties", {}).get("name")
        shapes = [shape(geometry) if geometry else None for geometry in geometries]
        rows = pd.DataFrame([feature.get("properties") or {} for feature in features])
        return _present(Features(name, shapes, declared, rows), reading)
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, ShapelyError):
        raise Refusal(
            Place(name), "is not a GeoJSON polygon, line or point", "Export it again."
        ) from None


def _gis(path: Path, kind: str, reading: Reading) -> Features:
    check_file(path)
    try:
        import pyogrio
    except ImportError:
        remedy = "Run: pip install pyogrio. Or export it as GeoJSON."
        raise Refusal(Place(path.name), "needs pyogrio to be read", remedy) from None
    try:
        layers = {name: str(own) for name, own in pyogrio.list_layers(path) if own}
        meant = [name for name, own in layers.items() if kind in own] or list(layers)
        if len(meant) != 1:
            fault = " ".join(filter(None, [f"has {len(meant)}", kind.lower(), "layers"]))
            raise Refusal(Place(path.name), fault, "Export the one you mean to a file of its own.")
        meta, _, wkb, fields = pyogrio.raw.read(path, layer=meant[0])
        rows = pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)), range(len(wkb)))
        return _present(
            Features(path.name, list(shapely.from_wkb(wkb)), meta["crs"], rows), reading
        )
    except (RuntimeError, ShapelyError) as error:
        remedy = "Export it again; a shapefile needs its .shx and .prj files beside it."
        raise Refusal(Place(path.name), f"cannot be read ({error})", remedy) from None


def _present(features: Features, reading: Reading) -> Features:
    """Leave out the features that have no shape."""
    assert features.attributes is not None
    kept = [i for i, own in enumerate(features.shapes) if own is not None]
    if absent := len(features.shapes) - len(kept):
        what = f"Left out {absent:,} of {len(features.shapes):,} features, for having no shape"
        reading.flag("geography", "note", what, where=features.name)
    shapes = [features.shapes[i] for i in kept]
    return features._replace(shapes=shapes, attributes=features.attributes.iloc[kept])
