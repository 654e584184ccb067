import json

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod, Transformer

from bilateral_pymc.errors import SurveyError
from bilateral_pymc.files import read_polygon, read_survey

PARK = shapely.MultiPolygon(
    [shapely.box(0, 0, 10, 10) - shapely.box(2, 2, 4, 4), shapely.box(20, 0, 25, 5)]
)
DEGREES = "station,lat,lon\nA1,12.00,76.10\nB2,12.00,76.12\nC3,12.02,76.12\n"
AROUND = shapely.box(76.05, 11.95, 76.15, 12.05)
EARTH = Geod(ellps="WGS84")


def test_parts_and_holes_from_a_table_and_geojson(tmp_path):
    rings = {(1, 1): PARK.geoms[0].exterior, (1, 2): PARK.geoms[0].interiors[0]}
    rings[2, 1] = PARK.geoms[1].exterior
    rows = [(*where, *xy) for where, ring in rings.items() for xy in ring.coords]
    assert read_polygon(pd.DataFrame(rows, columns=["part", "ring", "x", "y"])).equals(PARK)
    features = [{"type": "Feature", "geometry": part.__geo_interface__} for part in PARK.geoms]
    path = tmp_path / "park.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert read_polygon(path).equals(PARK)
    assert read_polygon(PARK).area == 100 - 4 + 25


@pytest.mark.parametrize("suffix", [".shp", ".gpkg"])
def test_gis_files_are_projected(tmp_path, suffix):
    raw = pytest.importorskip("pyogrio.raw")
    path, wkb = tmp_path / f"park{suffix}", np.array([AROUND.wkb], dtype=object)
    raw.write(path, wkb, [], [], geometry_type="Polygon", crs="EPSG:4326")
    true_area = EARTH.geometry_area_perimeter(AROUND)[0]
    assert read_polygon(path, "EPSG:32643").area == pytest.approx(true_area, rel=1e-3)
    with pytest.raises(SurveyError, match="--crs"):
        read_polygon(path)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.DataFrame({"x": [0, 1, 0, 1], "y": [0, 1, 1, 0]}), "Self-intersection"),
        (pd.DataFrame({"x": [0, 1], "y": [0, 1]}), "fewer than three"),
        (pd.DataFrame({"x": [0, 1, "?"], "y": [0, 1, 0]}), "row 2: x is"),
        (pd.DataFrame({"x": [0, 1, 2.5, 7, 0], "y": [0, 0, 0.5, 3.3, 1], "habitat": 1}), "grid"),
        (shapely.LineString([(0, 0), (1, 1)]), "not made of polygons"),
        ("no-such.shp", "no such file"),
    ],
)
def test_what_is_not_a_region(source, message):
    with pytest.raises(SurveyError, match=message):
        read_polygon(source)


@given(st.floats(0, 2 * np.pi), st.floats(0.7, 1.4), st.integers(0, 1000))
def test_masks_on_any_grid_with_rounded_coordinates(angle, aspect, seed):
    cells = np.argwhere(np.ones((60, 25)))
    habitat = np.random.default_rng(seed).random(len(cells)) < 0.8
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    xy = (cells * [100, 100 * aspect] @ turn + [6e5, 13e5]).round()
    region = read_polygon(pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "habitat": habitat}))
    pixel = 1e4 * aspect
    assert region.is_valid
    assert region.area == pytest.approx(habitat.sum() * pixel, rel=1e-3)
    assert (shapely.contains_xy(region, *xy.T) == habitat).all()
    rings = shapely.polygons(shapely.get_rings(shapely.get_parts(region)))
    assert shapely.area(rings).min() > 0.99 * pixel


def test_a_comment_does_not_hide_a_masks_habitat_column(tmp_path):
    (tmp_path / "mask.csv").write_text("# exported\nx,y,habitat\n0,0,1\n2,0,1\n0,2,0\n2,2,0\n")
    assert read_polygon(tmp_path / "mask.csv").area == pytest.approx(8)


@pytest.mark.parametrize(
    ("name", "level"),
    [
        ("mask.geojson", "caution"),
        ("mask.json", "caution"),
        ("Park boundary.shp", "caution"),
        ("boundary.kml", "caution"),
        ("park.gpkg", "note"),
        ("individuals.xls", "caution"),
        ("field notes.ods", "note"),
    ],
)
def test_a_map_or_table_that_was_passed_over_is_named(read, small, name, level):
    survey = read(small | {name: shapely.to_geojson(PARK)})
    assert survey.boundary is None
    assert [(f.level, f.where) for f in survey.findings if f.topic == "files"] == [(level, name)]


def test_a_map_that_was_read_is_not_called_unread(folder, small):
    park = shapely.box(0, 0, 4000, 4000)
    others = {"park.kml": "its source", "stations.xls": "its source", "photo.jpg": "no table"}
    path = folder(small | others | {"park.geojson": shapely.to_geojson(park)})
    survey = read_survey(path, boundary=path / "park.geojson")
    assert survey.boundary.equals(park)
    assert [found for found in survey.findings if found.topic == "files"] == []


def test_latitude_and_longitude_become_metres(read, small):
    boundary = {"boundary.geojson": shapely.to_geojson(AROUND)}
    survey = read(small | boundary | {"stations": DEGREES})
    assert (survey.units, survey.crs, list(survey.stations)) == ("m", "EPSG:32643", ["x", "y"])
    distance = np.hypot(*(survey.stations.loc["C3"] - survey.stations.loc["A1"]))
    assert distance == pytest.approx(EARTH.inv(76.10, 12.00, 76.12, 12.02)[2], rel=1e-3)
    assert survey.boundary.area == pytest.approx(EARTH.geometry_area_perimeter(AROUND)[0], rel=1e-3)
    as_xy = small | {"stations": DEGREES.replace("lat,lon", "y,x")}
    assert read(as_xy, crs=4326, boundary=AROUND) == survey
    planar = small | boundary | {"stations": survey.stations.to_csv()}
    assert read(planar, crs="epsg:32643") == survey


@pytest.mark.parametrize("row", ["{};12.001;76.10{}", '{},"12,001","76,10{}"'])
def test_degrees_have_no_thousands(read, small, row):
    def stations(row):
        header = "station;lat;lon" if ";" in row else "station,lat,lon"
        return {"stations": "\n".join([header, *map(row.format, ("A1", "B2", "C3"), "159")])}

    assert read(small | stations(row)) == read(small | stations("{},12.001,76.10{}"))


def test_degrees_are_never_silently_planar(read, refusal, small):
    as_xy = small | {"stations": DEGREES.replace("lat,lon", "y,x")}
    assert "look like degrees" in refusal(as_xy)
    assert read(as_xy, units="km").stations.loc["A1", "x"] == 76.10
    assert "--crs" in refusal(small, boundary=AROUND)
    assert "impossible" in refusal(small, crs="EPSG:4326")
    assert "units is km" in refusal(small | {"stations": DEGREES}, units="km")


def test_a_projection_that_stretches_distances_is_replaced(read, small):
    lon, lat = [25.0, 25.1, 25.1], [60.0, 60.0, 60.1]
    x, y = Transformer.from_crs(4326, 3857, always_xy=True).transform(lon, lat)
    stations = pd.DataFrame({"station": ["A1", "B2", "C3"], "x": x, "y": y}).to_csv(index=False)
    survey = read(small | {"stations": stations}, crs="EPSG:3857")
    distance = np.hypot(*(survey.stations.loc["B2"] - survey.stations.loc["A1"]))
    assert distance == pytest.approx(EARTH.inv(25.0, 60.0, 25.1, 60.0)[2], rel=1e-3)


def test_a_station_just_outside_is_kept(read, small):
    survey = read(small, boundary=shapely.box(1100, 0, 5000, 5000))
    assert survey.notes == ("Just outside the state space, and kept: station A1.",)
