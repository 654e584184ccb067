"""A survey's state space, its habitat, and the covariates that all their files hold."""

from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...survey.findings import Level
from ...survey.lattice import outline
from ...survey.layers import Layer
from ...survey.spacing import array_spacing
from ...wording import listed
from ..cells.columns import key
from ..cells.sheets import Sheet
from ..reading import Place, Reading, Refusal, quoted
from .coordinates import Plane
from .distances import read_distance
from .grids import NeedsRasterio
from .polygons import Area, read_area
from .rasters import is_raster, read_raster

# A large raster is kept this far beyond the stations: the greater of so many times the array's
# width, and so many times its spacing.
_WIDTHS, _SPACINGS = 2, 20
REGION_NAMES = {"boundary", "mask", "habitat"}  # of a file that was meant to say where animals live


@dataclass(frozen=True)
class Landscape:
    """The sources of a survey's geography: those that the user named, and its folder's rasters."""

    boundary: Any = None
    habitat: Any = None
    layers: dict[str, Any] = field(default_factory=dict)
    distances: dict[str, Any] = field(default_factory=dict)
    is_mask: bool = False  # whether `boundary` is known to be one
    rasters: tuple[Path, ...] = ()

    @property
    def paths(self) -> set[Path]:
        """The files that the user named, which are no table of the survey."""
        named = (self.boundary, self.habitat, *self.layers.values(), *self.distances.values())
        return {Path(s).expanduser().resolve() for s in named if isinstance(s, str | Path)}


def read_landscape(
    sources: Landscape, stations: pd.DataFrame, plane: Plane, reading: Reading
) -> dict[str, Any]:
    """Give a survey's fields `boundary`, `habitat`, `layers` and `stations`, reporting every fault.

    The stations gain a column for each of the distances. Of two covariates with one name, that
    which the user named is kept.
    """
    space, habitat = Area(None, {}), Area(reading.about.get("habitat"), {})
    layers: dict[str, Layer] = dict(reading.about.get("layers", {}))
    if sources.boundary is not None:
        with reading.carrying_on():
            if is_raster(sources.boundary):
                remedy = "Give it as the habitat (habitat=, --habitat)."
                raise Refusal(Place(str(sources.boundary)), "is a raster, not an outline", remedy)
            space = read_area(_own(sources.boundary, reading), plane, reading, sources.is_mask)
    around = _surroundings(stations, space.region)
    if sources.habitat is not None:
        with reading.carrying_on():
            habitat = _habitat(sources.habitat, plane, around, reading)
    named = {}
    for name, source in sources.layers.items():
        with reading.carrying_on():
            named[name] = _named_layer(name, source, plane, around, reading)
    for name, source in sources.distances.items():
        with reading.carrying_on():
            stored = name in layers and layers[name].features is not None
            if name in sources.layers or (name in stations and not stored):
                fault = f"{quoted(name)} already names a layer or a column of the stations"
                raise Refusal(Place("distances"), fault, "Give the distance another name.")
            named[name] = read_distance(name, _own(source, reading), plane, around, reading)
            stations = stations.assign(**{name: named[name].at(stations[["x", "y"]].to_numpy())})
    found = [path for path in sources.rasters if path.resolve() not in sources.paths]
    for more in (*_found_layers(found, plane, around, reading), space.layers, habitat.layers):
        if twice := [
            name
            for name in more
            if layers.get(name, more[name]) != more[name] and name not in named
        ]:
            what = f"Two files give the covariate {listed(twice)}, and only one was kept"
            remedy = "Name the one you mean (layers=, --layer NAME=FILE)."
            reading.flag("files", "caution", what, remedy)
        layers |= more
    return {
        "boundary": space.region,
        "habitat": habitat.region,
        "layers": layers | named,
        "stations": stations,
    }


def _own(source: Any, reading: Reading) -> Any:
    """Have a sheet that several sessions share report to this one."""
    if isinstance(source, Sheet):
        source = copy(source)
        source.reading = reading
    return Path(source).expanduser() if isinstance(source, str | Path) else source


def _surroundings(stations: pd.DataFrame, boundary: shapely.Geometry | None) -> np.ndarray:
    """Give the lowest and highest corner (2, 2) of a box that any state space should fit in."""
    xy = stations[["x", "y"]].to_numpy(float)
    margin = max(_WIDTHS * np.ptp(xy, axis=0).max(), _SPACINGS * array_spacing(stations))
    corners = np.vstack([xy - margin, xy + margin, shapely.get_coordinates(boundary)])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _habitat(source: Any, plane: Plane, around: np.ndarray, reading: Reading) -> Area:
    if not is_raster(source):
        return read_area(_own(source, reading), plane, reading)
    path = _own(source, reading)
    layer = read_raster(path, plane, around, reading, is_habitat=True)
    assert layer.to_map is not None
    values = (
        np.array(layer.levels, float)[layer.values.astype(int)] if layer.levels else layer.values
    )
    if not np.isin(values, (0, 1)).all():
        what = "The habitat raster holds more than 0 and 1, so every pixel with a value is habitat"
        remedy = "To leave pixels out, give them no value, or give a raster of 0 and 1."
        # A 0, a usual mark of no value, or one of only two values may well mean "not habitat".
        kinds = set(np.unique(values).tolist())
        doubtful = kinds & {0, -1, 255, 65535} or len(kinds) == 2
        reading.flag("geography", "caution" if doubtful else "note", what, remedy, path.name)
        return Area(outline(layer.cells, layer.to_map), {path.stem: layer})
    if not values.any():
        raise Refusal(Place(path.name), "has no pixel of habitat", "Mark habitat with 1.")
    return Area(outline(layer.cells[values == 1], layer.to_map), {})


def _named_layer(
    name: str, source: Any, plane: Plane, around: np.ndarray, reading: Reading
) -> Layer:
    """Read a raster, or the column or attribute called `name`, or else the only one."""
    source = _own(source, reading)
    if is_raster(source):
        return read_raster(source, plane, around, reading)
    layers = read_area(source, plane, reading, mask=True).layers
    alike = [name] if name in layers else [other for other in layers if key(other) == key(name)]
    if len(choices := alike or list(layers)) != 1:
        place = Place(source.name if isinstance(source, Path) else f"the layer {name}")
        fault = f"has no column or attribute {quoted(name)}; it has {listed(layers, 30) or 'none'}"
        remedy = (
            "Call the layer after the one that you mean. For the distance to its places, give it "
            f"as that (distances=, --distance {name}=FILE)."
        )
        raise Refusal(place, fault, remedy)
    if not alike:
        reading.note(f"The layer {name} is {quoted(choices[0])}, the only covariate in its file.")
    return layers[choices[0]]


def _found_layers(
    paths: list[Path], plane: Plane, around: np.ndarray, reading: Reading
) -> list[dict[str, Layer]]:
    """Read the folder's rasters. One that cannot be read may be no part of the survey."""
    layers = []
    for path in paths:
        try:
            layers.append({path.stem: read_raster(path, plane, around, reading)})
        except Refusal as refusal:
            _, fault, remedy = refusal.args
            meant = isinstance(refusal, NeedsRasterio) or key(path.stem) in REGION_NAMES
            level: Level = "caution" if meant else "note"
            reading.flag("files", level, "Not read: a raster", remedy, f"{path.name} {fault}")
        else:
            if (name := key(path.stem)) in REGION_NAMES:
                what = f"A raster called {name} was read as a covariate, and limits nothing"
                remedy = "If it says where animals can live, name it (habitat=, --habitat)."
                reading.flag("geography", "caution", what, remedy, path.name)
    return layers
