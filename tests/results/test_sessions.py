"""Results of sessions and habitat, each against the value that the model's own draws give."""

import html
import json
import re
import shutil
import sys
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import bilateral_pymc as bp
from bilateral_pymc.examples import example_folder
from bilateral_pymc.fitting.datatree import Fitted
from bilateral_pymc.results.goodness import goodness_of_fit
from bilateral_pymc.results.map_files import remove_maps, write_maps
from bilateral_pymc.results.report.model_text import model_text
from bilateral_pymc.results.trends import trend_of
from bilateral_pymc.results.verdict import quick_verdict
from bilateral_pymc.results.whole import WholeFit

NAMES = ["2021", "=<b>/2022", "2024"]
EAST = shapely.box(623_000, 1_325_000, 629_000, 1_336_000)  # beside the state space


def kept(idata):
    return idata["posterior"].to_dataset().sel(draw=idata["session0_latent"]["draw"])


def altered(idata, change):
    """Return a fit as if its sessions had had other settings."""
    fit = WholeFit.of(idata)
    parts = {name: Fitted(part.idata) for name, part in fit.parts.items()}
    for index, part in enumerate(parts.values()):
        vars(part)["spec"] = change(index, part.spec)
    return WholeFit(idata, parts)


def with_survey(spec, **changes):
    return replace(spec, design=replace(spec.design, survey=replace(spec.design.survey, **changes)))


def test_rows_come_by_session_with_their_units(years):
    table = bp.summary(years, full=True)
    quantities = ["N", "expected_N", "density", "expected_density"]
    assert list(table.index[:12]) == [f"{row}[{name}]" for row in quantities for name in NAMES]
    assert table.loc["expected_density[2024]", "unit"] == "animals per 100 km²"
    assert table.loc["density_coef[year]", "unit"] == "log scale"
    assert set(bp.partners(years)["session"]) >= set(NAMES[:2])


def test_the_trend_is_the_coefficient_and_changes_compound_it(years):
    slope = years["posterior"]["density_coef"].sel(density_term="year").to_numpy()
    row = bp.trend(years).loc["trend"]
    assert row["mean"] == pytest.approx(100 * np.expm1(slope).mean())
    assert (row["decline"], row["method"]) == ((slope < 0).mean(), "the coefficient of year")
    change = bp.trend(years, between=(2021, 2024))
    assert change.loc["expected_change", "mean"] == pytest.approx(100 * np.expm1(3 * slope).mean())
    first, _, last = years["posterior"]["N"].to_numpy().T
    assert change.loc["realised_change", "decline"] == (last < first).mean()
    with pytest.raises(bp.BilateralError, match="no session named '2020'"):
        bp.trend(years, between=(2020, 2024))


def test_a_percentage_change_is_printed_and_drawn_as_its_median(years):
    slope = years["posterior"]["density_coef"].sel(density_term="year").to_numpy()
    median = np.median(100 * np.expm1(slope))
    assert bp.plot(years, "trend").axes[0].get_title().startswith(f"{median:+.1f}% a year")
    assert repr(bp.trend(years)).split()[:3] == ["from", "to", "q50"]


def test_a_formula_that_takes_its_own_mean_is_right_within_and_declines_beyond(survey, quick_fit):
    idata = quick_fit(survey, density="~ I(x - x.mean())", draws=30, tune=20)
    wanted = float(idata["posterior"]["expected_N"].mean())
    with pytest.warns(bp.BilateralWarning, match="cannot be carried"):
        found = bp.abundance(idata, survey.boundary.union(EAST))
    assert found.loc["expected_N", "mean"] == pytest.approx(wanted)
    with pytest.raises(bp.BilateralError, match="depends on all the rows"):
        bp.expected_density(idata, region=EAST)


@pytest.mark.parametrize("source", ["dates", "names"])
def test_without_a_year_the_slope_comes_from_dates_or_names(years, source):
    def change(index, spec):
        recipe = replace(spec.recipe, formulas=spec.recipe.formulas | {"density": "~ session"})
        spec = replace(spec, recipe=recipe, session=spec.session._replace(covariates={}))
        start = date((2021, 2022, 2024)[index], 1, (1, 1, 15)[index])
        return with_survey(spec, start=start if source == "dates" else None)

    row = trend_of(altered(years, change)).iloc[0]
    assert source in row["method"]
    assert row["mean"] == pytest.approx(bp.trend(years).iloc[0]["mean"], abs=0.05)


def test_sites_and_constant_densities_have_no_trend(years):
    def moved(index, spec):
        return with_survey(spec, stations=spec.design.survey.stations + 50_000 * index)

    def flat(_, spec):
        return replace(spec, recipe=replace(spec.recipe, formulas={"density": "~ forest"}))

    for change, words in ((moved, "between sites"), (flat, "allows no difference")):
        with pytest.raises(bp.BilateralError, match=words):
            trend_of(altered(years, change))


def test_the_expected_map_and_a_region_sum_to_the_models_expected_n(years, grid):
    draws = kept(years).sel(session="2024")
    grids = bp.expected_density(years, session=2024)
    assert grids["mean"].shape == (11, 11)
    assert float(grids["mean"].sum()) / 100 == pytest.approx(float(draws["expected_N"].mean()))
    table = bp.abundance(years, grid.boundary)
    for row in ("N", "expected_N", "density", "expected_density"):
        assert table.loc[f"{row}[2024]", "mean"] == pytest.approx(float(draws[row].mean()))
    with pytest.raises(bp.BilateralError, match="Name one"):
        bp.density_map(years)


def test_a_region_beyond_the_state_space_follows_the_formula_with_a_caution(years):
    with pytest.warns(bp.BilateralWarning) as caught:
        table = bp.abundance(years, EAST, session="2021")
    assert "beyond the range that the stations sampled of forest" in str(caught[-1].message)
    draws = kept(years)
    year, forest = (draws["density_coef"].sel(density_term=term) for term in ("year", "forest"))
    columns = xr.DataArray(np.arange(11, 17) / 10)
    density = np.exp(draws["density_intercept"] + 2021 * year + forest * columns)
    assert list(table.index) == ["expected_N", "expected_density"]
    assert table.loc["expected_N", "mean"] == pytest.approx(float(density.mean()) * 0.66)
    with pytest.raises(bp.BilateralError, match="no value"):
        bp.abundance(years, shapely.box(630_000, 1_325_000, 633_000, 1_330_000))


def test_a_thin_session_raises_no_caution_of_its_own(years):
    assert len(WholeFit.of(years).parts["2024"].survey.detections) < 10
    verdict = bp.verdict(years)
    assert not {"recaptures", "distances", "phi and p0", "fit"} & {
        p.topic for p in verdict.warnings
    }
    assert [point.topic for point in verdict.points].count("buffer") == 1
    assert "recaptures" in {p.topic for p in quick_verdict(bp.select_survey(years, 2024)).warnings}


def test_many_sessions_bring_no_more_false_alarms_and_the_odd_one_is_named():
    rng, coords = np.random.default_rng(0), {"session": [f"s{i}" for i in range(30)]}

    def judged(shift):
        seen, *replicates = rng.normal(50, 5, (401, 30))
        seen[7] += shift
        draws = xr.Dataset({"histories": (("chain", "draw", "session"), [replicates])}, coords)
        observed = xr.Dataset({"histories": ("session", seen)}, coords)
        groups = {"posterior_predictive": draws, "observed_data": observed}
        return goodness_of_fit(xr.DataTree.from_dict(groups))

    # Each check has a 1% chance of an alarm; testing each session alone would give 26%.
    assert sum(judged(0).level == "caution" for _ in range(200)) <= 8
    alarm = str(judged(35))
    assert "too high in session s7" in alarm
    assert "density='~ session' (--density '~ session')" in alarm


def test_entry_and_effects_recover_the_parameters(years):
    table = bp.summary(years)
    start = bp.plot(years, "entry").axes[0].lines[0].get_ydata()[0]
    assert start == pytest.approx(table.loc["p0", "q50"])
    panels = {axes.get_xlabel(): axes for axes in bp.plot(years, "effects", session=2021).axes}
    assert list(panels) == ["forest", "year", "bk"]
    x, y = panels["forest"].lines[0].get_data()
    row = table.loc["density_coef[forest]"]
    assert np.polyfit(x, np.log(y), 1)[0] == pytest.approx(row["q50"], abs=0.25 * row["sd"])
    with pytest.raises(bp.BilateralError, match="belong to the whole fit"):
        bp.plot(bp.select_survey(years, 2021), "effects")


def test_the_methods_describe_the_model_and_no_priors_of_an_edited_one(years, years_folder):
    text = (years_folder / "report.html").read_text("utf-8").partition("<h2>Methods")[2]
    for words in ("3 sessions", "~ year + forest", "Poisson", "U(0, 207 per 100 km²) for density"):
        assert words in text
    assert "(recognition)" in text
    edited = altered(years, lambda _, spec: replace(spec, recipe=replace(spec.recipe, edited=True)))
    said = " ".join(model_text(edited, locations=True))
    assert "edited by hand" in said
    assert "U(0" not in said


def test_the_folder_has_maps_for_gis_and_leaves_none_stale(
    years, years_folder, tmp_path, monkeypatch
):
    rasterio = pytest.importorskip("rasterio")
    shutil.copytree(years_folder, tmp_path, dirs_exist_ok=True)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("<figure>") == 4
    assert NAMES[1] not in page
    assert NAMES[1] in html.unescape(page)
    trends = pd.read_csv(tmp_path / "trend.csv")
    assert (len(trends), trends["to"][1]) == (7, f"'{NAMES[1]}")
    wanted = bp.expected_density(years, session=NAMES[1]).sel(
        x=620_500, y=1_326_500, method="nearest"
    )
    with rasterio.open(tmp_path / "maps" / "expected_density-02-_b_2022.tif") as raster:
        assert raster.crs.to_epsg() == 32643
        assert raster.bounds == pytest.approx((612_000, 1_325_000, 623_000, 1_336_000), abs=0.01)
        found = dict(zip(raster.descriptions, *raster.sample([(620_500, 1_326_500)]), strict=True))
    assert found == pytest.approx({name: float(band) for name, band in wanted.items()})

    monkeypatch.setitem(sys.modules, "rasterio", None)
    remove_maps(tmp_path)
    assert "pip install rasterio" in " ".join(write_maps(WholeFit.of(years), tmp_path))
    assert {path.suffix for path in tmp_path.glob("maps/expected*")} == {".asc", ".prj"}
    bp.save_results(years, tmp_path, overwrite=True, report=False)
    assert not any(path.is_dir() for path in tmp_path.iterdir())


def test_hidden_locations_take_the_effects_of_coordinates_with_them(survey, quick_fit, tmp_path):
    idata = quick_fit(survey, density="~ I((x - 617500) / 1000)", draws=10, tune=10)
    bp.save_results(idata, tmp_path, locations=False)
    shared = [path for path in tmp_path.rglob("*.*") if path.suffix != ".nc"]
    assert {path.suffix for path in shared} == {".csv", ".txt", ".html", ".svg"}
    assert not {"effects", "map", "expected_density", "stations"} & {path.stem for path in shared}
    text = re.sub('"data:[^"]*"', "", " ".join(path.read_text("utf-8") for path in shared))
    assert not re.search(r"\b617500|density_intercept,|Covariate effects|Map of", text)
    assert "expected_N" in text


def test_the_bundled_years_read_alike_without_rasterio(monkeypatch):
    pytest.importorskip("rasterio")
    sessions = bp.example("simulated-years")
    truth = json.loads((example_folder("simulated-years") / "truth.json").read_text())
    assert all(
        f"N[{name}]" in truth and "Simulated" in own.notes[0] for name, own in sessions.items()
    )
    assert list(sessions.covariates["year"]) == [2021, 2022, 2023, 2024]
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert bp.example("simulated-years") == sessions
