"""The maps of a results folder, as files for GIS."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from ..atomic import atomic
from .maps import centres_map, expected_map
from .surface import has_surface, patches_of
from .whole import WholeFit

NO_DATA = -9999
MAP_FILES = (
    *("density.asc", "density.prj"),
    *("expected_density.tif", "expected_density.asc", "expected_density.prj"),
)
SESSION_MAPS = "maps"  # the folder
_OF_A_SESSION = re.compile(r"(expected_)?density-\d{2,}-[\w-]*\.(asc|prj|tif)", re.ASCII)
NO_RASTERIO = (
    "GeoTIFF needs rasterio, so the map of expected density was written as an Esri ASCII grid, of "
    "its mean alone. For its uncertainty too, run `pip install rasterio`, then `bilateral report`."
)


def session_maps(folder: Path) -> list[Path]:
    """List the maps of sessions that were written to a results folder."""
    found = sorted((folder / SESSION_MAPS).glob("*"))
    return [path for path in found if _OF_A_SESSION.fullmatch(path.name)]


def remove_maps(folder: Path) -> None:
    """Remove every map that was written to a results folder, and no other file."""
    earlier = session_maps(folder)
    for path in [*earlier, *(folder / name for name in MAP_FILES)]:
        path.unlink(missing_ok=True)
    if earlier:
        with suppress(OSError):  # it holds other files
            (folder / SESSION_MAPS).rmdir()


def write_maps(fit: WholeFit, folder: Path) -> list[str]:
    """Write each part's maps in place of any earlier ones, and return what the user should know."""
    remove_maps(folder)
    said = []
    if fit.sessions:
        folder = folder / SESSION_MAPS
        folder.mkdir(exist_ok=True)
    for index, (name, fitted) in enumerate(fit.parts.items(), 1):
        ending = f"-{index:02}-{re.sub('[^A-Za-z0-9-]+', '_', name)[:40]}" * bool(name)
        scale = fitted.survey.scale
        write_ascii(centres_map(fitted), scale, folder / f"density{ending}.asc")
        if has_surface(fitted) and not fit.is_excerpt and "density" not in fit.withheld:
            grids = expected_map(fitted, patches_of(fit, name))
            path = folder / f"expected_density{ending}.tif"
            try:
                write_geotiff(grids, scale, path)
            except ImportError:
                write_ascii(grids["mean"], scale, path.with_suffix(".asc"))
                said = [NO_RASTERIO]
    return said


def write_ascii(grid: xr.DataArray, scale: float, path: Path) -> None:
    """Write a map as an Esri ASCII grid, with any coordinate system in a .prj beside it."""
    side = grid.attrs["pixel"] / scale
    header = {
        "ncols": grid.sizes["x"],
        "nrows": grid.sizes["y"],
        "xllcorner": float(grid["x"][0]) - side / 2,
        "yllcorner": float(grid["y"][0]) - side / 2,
        "cellsize": side,
        "NODATA_value": NO_DATA,
    }
    lines = "\n".join(f"{key} {value:.15g}" for key, value in header.items())
    with atomic(path) as scratch:
        np.savetxt(scratch, grid.fillna(NO_DATA)[::-1], "%#.8g", header=lines, comments="")
    if "crs" in grid.attrs:
        from pyproj import CRS

        with atomic(path.with_suffix(".prj")) as scratch:
            scratch.write_text(CRS(grid.attrs["crs"]).to_wkt("WKT1_ESRI"), encoding="utf-8")


def write_geotiff(grids: xr.Dataset, scale: float, path: Path) -> None:
    """Write maps on one grid as the named bands of a GeoTIFF."""
    import rasterio

    side = grids.attrs["pixel"] / scale
    west, north = float(grids["x"][0]) - side / 2, float(grids["y"][-1]) + side / 2
    bands = grids.to_dataarray().fillna(NO_DATA).to_numpy()[:, ::-1].astype("float32")
    profile = dict(zip(("count", "height", "width"), bands.shape, strict=True)) | {
        "transform": rasterio.Affine(side, 0, west, 0, -side, north),
        "crs": grids.attrs.get("crs"),
    }
    with rasterio.MemoryFile() as memory, atomic(path) as scratch:
        with memory.open("GTiff", dtype="float32", nodata=NO_DATA, **profile) as raster:
            raster.write(bands)
            raster.descriptions = tuple(grids.data_vars)
            raster.units = (grids.attrs["unit"],) * len(bands)
        scratch.write_bytes(memory.read())
