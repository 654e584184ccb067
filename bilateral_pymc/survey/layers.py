"""Covariates of the habitat: values on a grid's pixels or on polygons, or distances."""

import base64
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..wording import counted
from .lattice import cell_keys, to_cells
from .shapes import distance_to

_MOST_BYTES = 100_000_000  # of one stored array


@dataclass(frozen=True, eq=False, repr=False)
class Layer:
    """One covariate of the habitat, in the survey's coordinates.

    Attributes
    ----------
    values : numpy.ndarray, shape (n,)
        A number for each pixel or polygon, NaN if it has none. For text, a position in `levels`.
    levels : tuple of str
        The levels of a text covariate; empty for a numeric one.
    cells : numpy.ndarray, shape (n, 2)
        Each pixel's whole-number position on the grid.
    to_map : numpy.ndarray, shape (3, 2), optional
        The grid: the middle of cell (i, j) is at ``[i, j, 1] @ to_map``. None for polygons.
    polygons : numpy.ndarray, shape (n,), optional
        The shapely polygons that have the values, in place of a grid.
    is_mask : bool
        Whether the pixels were listed one by one, as a habitat mask.
    features : shapely.GeometryCollection, optional
        Points, lines and polygons. The layer is then the distance to the nearest, which has a
        value everywhere, and `values` is empty.
    unit : float
        Of that distance, per unit of the coordinates: 0.001 for km on a map in metres.
    """

    values: np.ndarray
    levels: tuple[str, ...] = ()
    cells: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), int))
    to_map: np.ndarray | None = None
    polygons: np.ndarray | None = None
    is_mask: bool = False
    features: shapely.GeometryCollection | None = None
    unit: float = 1.0

    @classmethod
    def of(cls, column: pd.Series, **where: Any) -> "Layer":
        """Make a layer of numbers or text; `where` gives its grid or its polygons."""
        if pd.api.types.is_numeric_dtype(column):
            return cls(column.to_numpy(float), **where)
        codes, levels = pd.factorize(column, sort=True)
        return cls(np.where(codes < 0, np.nan, codes), tuple(map(str, levels)), **where)

    def at(self, xy: np.ndarray) -> np.ndarray:
        """Give the value at points (n, 2): NaN where there is none, or where polygons disagree."""
        if self.features is not None:
            return distance_to(self.features, xy) * self.unit
        if self.to_map is not None:
            keys = cell_keys(np.floor(to_cells(xy, self.to_map) + 0.5))
            return pd.Series(self.values, cell_keys(self.cells)).reindex(keys).to_numpy()
        tree = shapely.STRtree(shapely.points(xy))
        found = []
        for predicate in ("contains", "intersects"):  # a point on a shared edge takes either side
            polygon, point = tree.query(self.polygons, predicate)
            found.append(pd.Series(self.values[polygon]).groupby(point))
        inside, touched = found
        values = touched.first().reindex(range(len(xy))).to_numpy(copy=True)
        values[inside.size().index[inside.min() < inside.max()]] = np.nan
        return values

    def __repr__(self) -> str:
        if self.features is not None:
            return f"Layer of distances to {counted(len(self.features.geoms), 'feature')}"
        parts = "polygons" if self.to_map is None else "pixels"
        return f"Layer of {'text' if self.levels else 'numbers'} on {len(self.values):,} {parts}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layer) and _stored(self) == _stored(other)

    def __hash__(self) -> int:
        return hash((len(self.values), self.levels))


def habitat_to_json(habitat: shapely.Geometry | None, layers: Mapping[str, Layer]) -> str:
    """Give a survey's habitat and layers as the JSON that folders and saved fits store."""
    stored = {name: _stored(layer) for name, layer in layers.items()}
    return json.dumps({"habitat": habitat and habitat.wkb_hex, "layers": stored})


def habitat_from_json(text: str) -> dict[str, Any]:
    """Give the fields `habitat` and `layers` back. Damage raises `ValueError`."""
    try:
        stored = json.loads(text)
        return {
            "habitat": stored["habitat"] and shapely.from_wkb(stored["habitat"]),
            "layers": {name: _restored(layer) for name, layer in stored["layers"].items()},
        }
    except (AttributeError, KeyError, TypeError, zlib.error, shapely.errors.ShapelyError) as error:
        raise ValueError("the habitat is damaged") from error


def _stored(layer: Layer) -> dict[str, Any]:
    if layer.features is not None:
        return {"features": base64.b64encode(layer.features.wkb).decode(), "unit": layer.unit}
    steps = np.diff(layer.cells, axis=0, prepend=0)  # nearly all alike, so they pack to nothing
    return {
        "values": _packed(np.where(np.isnan(layer.values), np.nan, layer.values), "<f8"),
        "levels": list(layer.levels),
        "steps": _packed(steps, "<i4"),
        "to_map": None if layer.to_map is None else layer.to_map.tolist(),
        "polygons": None if layer.polygons is None else [p.wkb_hex for p in layer.polygons],
        "is_mask": layer.is_mask,
    }


def _restored(stored: dict[str, Any]) -> Layer:
    if "features" in stored:
        features = shapely.from_wkb(base64.b64decode(stored["features"]))
        if not isinstance(features, shapely.GeometryCollection) or features.is_empty:
            raise ValueError("a layer of distances has no features")
        return Layer(np.zeros(0), features=features, unit=float(stored["unit"]))
    gridded = stored["to_map"] is not None
    layer = Layer(
        _unpacked(stored["values"], "<f8"),
        tuple(stored["levels"]),
        _unpacked(stored["steps"], "<i4").reshape(-1, 2).cumsum(axis=0),
        np.array(stored["to_map"], float).reshape(3, 2) if gridded else None,
        None if gridded else shapely.from_wkb(stored["polygons"]),
        bool(stored["is_mask"]),
    )
    if len(layer.values) != len(layer.cells if gridded else stored["polygons"]):
        raise ValueError("a layer's values do not match its pixels")
    return layer


def _packed(array: np.ndarray, kind: str) -> str:
    return base64.b64encode(zlib.compress(array.astype(kind).tobytes(), 1)).decode()


def _unpacked(text: str, kind: str) -> np.ndarray:
    return np.frombuffer(zlib.decompressobj().decompress(base64.b64decode(text), _MOST_BYTES), kind)
