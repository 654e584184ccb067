"""Rasters are read from their own pixels, with or without rasterio. All values are invented."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import CRS

from bilateral_pymc.files.geography import rasters

TOP = "ncols 4\nnrows 3\nxllcorner 0\nyllcorner 1000\ncellsize 1000\n"
ROWS = "0.5 0.6 0.7 0.8\n0.1 0.2 0.3 0.4\n1.5 1.6 1.7 {}\n"
CENTRES = np.array([(x, y) for y in (3500, 2500, 1500) for x in (500, 1500, 2500, 3500)])
VALUES = [0.5, 0.6, 0.7, 0.8, 0.1, 0.2, 0.3, 0.4, 1.5, 1.6, 1.7]


@pytest.fixture
def no_rasterio(monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)


@pytest.fixture
def geotiff(tmp_path, monkeypatch):
    """Write a raster over the small survey. One of 600 pixels across is made 200."""
    rasterio = pytest.importorskip("rasterio")
    monkeypatch.setattr(rasters, "MAX_LAYER_PIXELS", 40_000)

    def write(values, driver="GTiff", scale=None):
        path, where = tmp_path / "v.tif", rasterio.Affine(10, 0, -1000, 0, -10, 6000)
        size = {"height": 600, "width": 600, "count": 1, "dtype": values.dtype}
        with rasterio.open(path, "w", driver, transform=where, blocksize=128, **size) as raster:
            raster.write(values, 1)
            raster.scales = (scale or 1,)
        return path

    return write


@pytest.mark.parametrize(
    ("nodata", "cell"),
    [
        *(("-9999", cell) for cell in ("-9999", "-9999.000", "NA", "nan", "*", "-1.#INF")),
        (None, "-9999"),
        (None, "-3.4028234663852886e+38"),
        ("-3.4e+38", "-3.39999995214436e+38"),
        ("-999.9", "-999.9000244140625"),
        ("NA", "NA"),
        ("0", "0"),
    ],
)
def test_cells_with_no_value(read, small, no_rasterio, nodata, cell):
    text = TOP + f"NODATA_value {nodata}\n" * bool(nodata) + ROWS.format(cell)
    survey = read(small | {"v.asc": text})
    assert survey.layers["v"].at(CENTRES) == pytest.approx([*VALUES, np.nan], nan_ok=True)
    assert ("-9999 was read as no value" in str(survey)) == ((nodata, cell) == (None, "-9999"))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.upper().replace("\n", "\r\n"),
        lambda text: text.replace(".", ","),
        lambda text: text.replace(" ", "\t").encode("utf-16"),
        lambda text: "\ufeff" + text.replace("0.7 ", "0.7\n\n").replace("0.4\n", "0.4 "),
        lambda text: text.replace("cellsize 1000", "dx 1000\ndy 1000"),
        lambda text: text.replace("corner 0", "center 500").replace("corner 1000", "center 1500"),
    ],
)
def test_forms_of_an_ascii_grid(read, small, change):
    survey = read(small | {"v.asc": change(TOP + ROWS.format(9))})
    assert survey.layers["v"].at(CENTRES) == pytest.approx([*VALUES, 9])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TOP + ROWS.format("forest"), "v.asc, row 8: 'forest' is not a number"),
        (TOP + ROWS.format(""), "has 11 cells, not the 3 rows of 4"),
        (TOP + ROWS.format("1 2"), "has 13 cells"),
        (TOP.replace("cellsize 1000\n", "") + ROWS, "no valid cellsize"),
        ("", "no valid ncols"),
    ],
)
def test_a_faulty_ascii_grid(refusal, folder, small, text, words):
    assert words in refusal(small, layers={"v": folder({"v.asc": text}) / "v.asc"})


@pytest.mark.parametrize(
    "prj", [CRS(4326).to_wkt("WKT1_ESRI"), "Projection GEOGRAPHIC\nDatum WGS84\nUnits DD\n"]
)
def test_an_ascii_grid_is_projected_without_rasterio(read, small, no_rasterio, prj):
    stations = "station,lon,lat\nA1,76.05,12.05\nB2,76.07,12.05\nC3,76.07,12.07\n"
    grid = "ncols 2\nnrows 1\nxllcorner 75.96\nyllcorner 12\ncellsize 0.1\n3 8\n"
    survey = read(small | {"stations": stations, "v.asc": grid, "v.prj": prj})
    assert survey.layers["v"].at(survey.stations.to_numpy()).tolist() == [3, 8, 8]


def test_a_geotiff_that_lacks_rasterio_is_a_caution(read, small, no_rasterio):
    (found,) = read(small | {"forest.tif": b"II*\0"}).findings
    assert (found.level, found.remedy) == ("caution", "Run: pip install rasterio.")


def test_overviews_are_not_read(read, small, geotiff):
    classes = np.random.default_rng(0).choice([10, 50, 80], (600, 600)).astype("uint8")
    layer = read(small, layers={"v": geotiff(classes, "COG")}).layers["v"]
    assert layer.values.tolist() == classes[1::3, 1::3].ravel().tolist()
    land = (np.indices((600, 600))[1] < 400).astype("float32")
    assert read(small, habitat=geotiff(land, "COG")).habitat.area == pytest.approx(24e6, rel=0.005)


def test_fractions_are_averaged_over_the_pixels_that_have_a_value(read, small, geotiff):
    rng = np.random.default_rng(0)
    stored = rng.integers(10_000, size=(600, 600)).astype("int16")
    layer = read(small, layers={"v": geotiff(stored, scale=1e-4)}).layers["v"]
    assert layer.values == pytest.approx(stored.reshape(200, 3, 200, 3).mean((1, 3)).ravel() / 1e4)
    holed = np.where(rng.random(stored.shape) < 0.02, np.nan, stored / 1e4)
    layer = read(small, layers={"v": geotiff(holed)}).layers["v"]
    assert layer.values == pytest.approx(np.nanmean(holed.reshape(200, 3, 200, 3), (1, 3)).ravel())


def test_widening_adds_no_habitat(read, small, geotiff):
    values = np.full((600, 600), 0.5)
    values[:, 400:] = np.nan
    values[:, 402::3] = 0.5  # the edge of each wide pixel
    assert read(small, habitat=geotiff(values)).habitat.area == pytest.approx(24e6, rel=0.005)


@settings(max_examples=30)
@given(rows=st.integers(1, 30), columns=st.integers(1, 30), step=st.integers(1, 7))
def test_a_wide_pixel_lies_where_its_own_pixels_do(rows, columns, step):
    size = np.array([rows, columns])
    shape = -(-size // step)
    for axis in (0, 1):
        position = np.indices(size)[axis] + 0.5
        middles = (np.indices(shape)[axis] + 0.5) * size[axis] / shape[axis]
        for widened in rasters._widened(iter(np.array_split(position, 3)), size, shape):
            assert widened == pytest.approx(middles, abs=0.5 + 1e-9)
