"""Bring coordinates onto a plane on which distances are true."""

import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cells.table import Table
from ..reading import Place, Reading, Refusal

if TYPE_CHECKING:
    from pyproj import CRS

DEGREES = "EPSG:4326"
_UNITS = {1.0: "m", 1000.0: "km"}  # by metres in one
_UNPLACED = re.compile(r'ENGCRS|LOCAL_CS|\w+\["Undefined geographic SRS')
_LARGEST = 1e12  # no coordinate on Earth, even in millimetres


@dataclass(frozen=True)
class Plane:
    """The survey's coordinate system and units, and the system its stations were given in."""

    crs: str | None = None
    units: str | None = None
    given: str | None = None


def parse_crs(crs: Any, where: str = "crs") -> "CRS":
    """Read a geographic or projected coordinate system."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    remedy = "Give a code such as EPSG:32643 (UTM zone 43 north) or EPSG:4326 (degrees)."
    try:
        parsed = CRS.from_user_input(crs)
    except CRSError:
        raise Refusal(Place(where), f"{crs!r} is not a known coordinate system", remedy) from None
    if not (parsed.is_geographic or parsed.is_projected):
        raise Refusal(Place(where), f"{crs!r} is not a coordinate system for maps", remedy)
    return parsed


def on_earth(declared: Any) -> Any:
    """Give the system that a file declares, or None if that is only GDAL's word for unknown."""
    return None if not declared or _UNPLACED.match(str(declared)) else declared


def reproject(xy: np.ndarray, source: Any, target: Any) -> np.ndarray:
    """Move points of shape (n, 2) between coordinate systems."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        fault = f"there is no way from {source} to {target}"
        raise Refusal(Place("crs"), fault, "Check the coordinate system.") from None
    return np.column_stack(transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))


def could_be_degrees(xy: np.ndarray) -> bool:
    """Tell whether all points lie in the range of longitude and latitude."""
    return bool((np.abs(xy) <= [180, 90]).all())


def source_crs(declared: str | None, in_range: bool, plane: Plane, name: str) -> str | None:
    """Give the system that a region or raster must be projected from; None if it lies on `plane`.

    `in_range` says whether its coordinates could be degrees, for a file that declares no system.
    """
    declared = on_earth(declared)
    if plane.crs is None:
        if declared and parse_crs(declared, name).is_geographic:
            remedy = "Name the stations' coordinate system (crs=, --crs), such as EPSG:32643."
            raise Refusal(Place(name), "is in degrees, and the stations are not", remedy)
        return None
    if declared is None and parse_crs(plane.given).is_geographic:
        declared = plane.given if in_range else plane.crs
    elif declared is None:
        declared = DEGREES if in_range and plane.units != "km" else plane.given
    return None if parse_crs(declared, name) == parse_crs(plane.crs) else declared


def common_crs(centres: list[tuple[float, float]]) -> str:
    """Give one projection that is true at every session's latitude and longitude."""
    lon, lat = _middle(np.array(centres)[:, ::-1])
    equal_area = f"+proj=laea +lat_0={lat:.2f} +lon_0={lon:.2f} +datum=WGS84 +units=m +type=crs"
    for crs in (_utm_zone(lon, lat), equal_area):
        if all(_is_true(parse_crs(crs), east, north) for north, east in centres):
            return crs
    remedy = "Check the coordinates' signs, or give each session's in metres of its own map."
    raise Refusal(Place("the sessions"), "they are too far apart for one map", remedy)


def _middle(lonlat: np.ndarray) -> tuple[float, float]:
    # The circular mean, for surveys that straddle the date line.
    lon = np.angle(np.exp(1j * np.radians(lonlat[:, 0])).mean(), deg=True)
    return float(lon), float(lonlat[:, 1].mean())


def _utm_zone(lon: float, lat: float) -> str:
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60}"


def read_points(table: Table) -> tuple[np.ndarray, bool, list[str]]:
    """Give a table's points (NaN if faulty), whether they are degrees, and their headers."""
    for pair, limits in ((("x", "y"), (_LARGEST,) * 2), (("longitude", "latitude"), (180, 90))):
        headers = [header for column in pair if (header := table.find(column))]
        if len(headers) == 2:
            if pair[0] == "longitude":  # degrees have no thousands, so any mark is the decimal one
                table = replace(table, delimiter=",", mark=".")
                table = table.having({h: [c.replace(",", ".") for c in table[h]] for h in headers})
            xy = np.column_stack([table.numbers(header) for header in headers])
            for row, axis in np.argwhere(np.abs(xy) > limits).tolist():
                remedy = "Correct it, and check that the two columns are not swapped."
                table.complain(row, headers[axis], f"within ±{limits[axis]:g}", remedy)
                xy[row, axis] = np.nan
            return xy, pair[0] == "longitude", headers
    if len(table):
        remedy = "Give x and y, or longitude and latitude."
        table.reading.problem(Place(table.name), "has no pair of coordinate columns", remedy)
    return np.full((len(table), 2), np.nan), False, []


def flatten(xy: np.ndarray, degrees: bool, file: str, reading: Reading) -> tuple[np.ndarray, Plane]:
    """Project stations that need it, and settle the survey's coordinate system and units."""
    if not degrees and reading.crs is None:
        if not reading.stamped:
            _suspect_degrees(xy, file, reading)
        return xy, Plane(units=reading.units)
    named = parse_crs(reading.crs or DEGREES)
    given = parse_crs(DEGREES) if degrees and named.is_projected else named
    lonlat = reproject(xy, given, DEGREES)
    if not could_be_degrees(lonlat):
        remedy = "Check the coordinate system (crs=, --crs), and that x is east and y is north."
        raise Refusal(Place(file), f"the coordinates are impossible in {given.name}", remedy)
    lon, lat = _middle(lonlat)
    is_true = named.is_projected and _is_true(named, lon, lat)
    crs = reading.shared_crs or (str(reading.crs) if is_true else _utm_zone(lon, lat))
    target = parse_crs(crs)
    units = _UNITS[target.axis_info[0].unit_conversion_factor]
    if reading.units not in (None, units):
        fault = f"units is {reading.units}, but the coordinates are in {units} of {target.name}"
        raise Refusal(Place(file), fault, "Leave out the units or the coordinate system.")
    if target != given:
        xy = reproject(xy, given, target)
        if not (np.abs(xy) < _LARGEST).all():
            fault = "the stations are too far apart for one map"
            raise Refusal(Place(file), fault, "Check the signs of the coordinates.")
        reading.note(f"Coordinates were projected from {given.name} to {target.name} ({crs}).")
    return xy, Plane(crs, units, given.to_string())


def _is_true(crs: "CRS", lon: float, lat: float) -> bool:
    """Tell whether a projection is in m or km, and within 1% of true scale at a point."""
    from pyproj import Geod

    metres = crs.axis_info[0].unit_conversion_factor
    lons, lats, _ = Geod(ellps="WGS84").fwd([lon] * 3, [lat] * 3, [0, 0, 90], [0, 1000, 1000])
    points = reproject(np.column_stack([lons, lats]), DEGREES, crs)
    if metres not in _UNITS or not np.isfinite(points).all():
        return False
    return bool(np.allclose(np.hypot(*(points[1:] - points[0]).T) * metres, 1000, rtol=0.01))


def _suspect_degrees(xy: np.ndarray, file: str, reading: Reading) -> None:
    """Degrees give themselves away as a small cluster far from the origin."""
    size, extent = np.abs(xy).max(), np.ptp(xy, axis=0).max()
    in_range = could_be_degrees(xy) or could_be_degrees(xy[:, ::-1])
    if not (in_range and 0 < 10 * extent < size):
        return
    remedy = "If they are, head the columns longitude and latitude."
    if reading.units is None:
        remedy += " If not, name their units (units=, --units)."
        if size > 5:
            raise Refusal(Place(file), "x and y look like degrees", remedy)
    if reading.units == "km" and size > 5 and extent < 0.05 * len(xy) ** 0.5:
        what = "x and y look like degrees: as km, the stations are a few paces apart"
        reading.flag("geography", "problem", what, f"{remedy} If not, give them in metres.", file)
    elif reading.units is None or extent < 2:  # as km, that would be a very small array
        what = "x and y were taken as planar, but could be degrees"
        reading.flag("geography", "caution", what, remedy, file)
