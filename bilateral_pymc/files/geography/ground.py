"""Where a survey could go, before it has stations: the area, its habitat and reachable sites."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...survey import KM_PER_UNIT
from ...survey.shapes import overlap
from ...wording import counted
from ..cells.headed import read_table
from ..limits import MAX_STATIONS
from ..r.sheets import open_table
from ..reading import Place, Reading, Refusal, located
from .coordinates import (
    DEGREES,
    Plane,
    could_be_degrees,
    flatten,
    on_earth,
    parse_crs,
    read_points,
    reproject,
    source_crs,
)
from .features import GEOJSON
from .polygons import read_area, read_outline

WIDEST_DEGREES = 3  # of an area near the origin that is taken to be in degrees unasked


@dataclass(frozen=True, eq=False)
class Ground:
    """An area, in km where the units are known.

    Attributes
    ----------
    area : shapely.Geometry
        Where stations may stand.
    habitat : shapely.Geometry, optional
        Where animals can live.
    sites : pandas.DataFrame, optional
        ``x`` and ``y`` by ``station``: the only places in the area that can be reached.
    units, crs : str, optional
        Those that a survey here has.
    """

    area: shapely.Geometry
    habitat: shapely.Geometry | None = None
    sites: pd.DataFrame | None = None
    units: str | None = None
    crs: str | None = None

    @property
    def scale(self) -> float:
        """Distance here per unit of a survey's coordinates."""
        return KM_PER_UNIT[self.units] if self.units else 1.0


def read_ground(area: Any, habitat: Any, sites: Any, reading: Reading) -> Ground:
    """Read an area onto a plane of its own, and any habitat and sites onto the same."""
    region, plane = _area(area, reading)
    if habitat is not None:
        habitat = read_area(habitat, plane, reading).region
        reading.stop_if_problems()
        region = overlap(region, habitat)
        if region.is_empty:
            raise Refusal(Place("the habitat"), "lies outside the area", "Check its coordinates.")
    scale = KM_PER_UNIT.get(plane.units or "", 1.0)
    sites = None if sites is None else _sites(sites, region, plane, reading) * scale
    region, habitat = shapely.transform([region, habitat], lambda xy: xy * scale)
    return Ground(region, habitat, sites, plane.units, plane.crs)


def _area(source: Any, reading: Reading) -> tuple[shapely.Geometry, Plane]:
    region, declared, _, name = read_outline(source, reading)
    reading.stop_if_problems()
    xy, declared = shapely.get_coordinates(region), on_earth(declared)
    if not (declared or reading.crs) and Path(name).suffix.lower() in GEOJSON:
        declared = DEGREES if _in_degrees(xy, name, reading) else None
    if declared:  # so the file settles its own units
        reading.crs, reading.units = parse_crs(declared, name).to_string(), None
    flat, plane = flatten(xy, False, name, reading)
    return shapely.set_coordinates(shapely.force_2d(region), flat), plane


def _in_degrees(xy: np.ndarray, name: str, reading: Reading) -> bool:
    """Tell whether GeoJSON is in degrees, as its standard asks, or on a plane, as much of it is."""
    if not could_be_degrees(xy):
        return False
    extent = np.ptp(xy, axis=0).max()
    if extent < WIDEST_DEGREES and (not reading.units or 10 * extent < np.abs(xy).max()):
        return True
    if not reading.units:
        reading.note(
            f"{name} is {extent:.3g} wide, so it was taken to be planar. If it is in degrees, say "
            "so (crs=, --crs EPSG:4326)."
        )
    return False


def _sites(source: Any, area: shapely.Geometry, plane: Plane, reading: Reading) -> pd.DataFrame:
    """Read the sites that lie in the area. Those without names are named by their rows."""
    sheet = open_table(source, "sites", reading)
    table = read_table(sheet, "x|longitude", "y|latitude", most_rows=MAX_STATIONS)
    xy, degrees, _ = read_points(table)
    header = table.find("station") or table.find("name") or table.find("id")
    names = table.names(header) if header else [f"row{place.row}" for place in table.places]
    reading.stop_if_problems()
    if crs := source_crs(DEGREES if degrees else None, could_be_degrees(xy), plane, table.name):
        xy = reproject(xy, crs, plane.crs)
    reading.require_distinct(names, table.places, "sites")
    first: dict[object, Place] = {}
    for place, point in zip(table.places, map(tuple, xy), strict=True):
        if np.isfinite(point).all() and (earlier := first.setdefault(point, place)) is not place:
            reading.problem([earlier, place], "two sites are at one point", "Delete one.")
    inside = shapely.intersects_xy(area, *xy.T)
    if not inside.any():
        remedy = "Check that both have the same coordinates, and that x is east and y is north."
        reading.problem(Place(table.name), "no site lies in the area", remedy)
    reading.stop_if_problems()
    if outside := [place for place, kept in zip(table.places, inside, strict=True) if not kept]:
        reading.note(
            f"Left out {counted(len(outside), 'site')} beyond the area: {located(outside)}."
        )
    return pd.DataFrame(xy, pd.Index(names, dtype=str, name="station"), ["x", "y"])[inside]
