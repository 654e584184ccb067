"""Small simulated surveys, each fitted once."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import shapely

import bilateral_pymc as bp

ORIGIN = np.array([612_000, 1_325_000])


@pytest.fixture(scope="session")
def quick_fit():
    def fit(survey, **settings):
        run = {"draws": 200, "tune": 150, "chains": 1, "cores": 1, "seed": 1, "progress": False}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bp.BilateralWarning)
            return bp.fit(survey, **{"M": 150} | run | settings)

    return fit


@pytest.fixture(scope="session")
def grid():
    """Stations 1 km apart, in metres of a real projection."""
    design = bp.grid_design(6, 6, spacing=1000, occasions=30, margin=3000)
    stations = design.stations + ORIGIN
    boundary = shapely.transform(design.boundary, lambda xy: xy + ORIGIN)
    return replace(design, stations=stations, boundary=boundary, units="m", crs="EPSG:32643")


@pytest.fixture(scope="session")
def survey(grid):
    return bp.simulate(grid, N=60, p0=0.1, phi=0.45, sigma=(0.55, 0.8), theta=0.4, seed=1)[0]


@pytest.fixture(scope="session")
def idata(survey, quick_fit):
    return quick_fit(survey, draws=300, chains=2)


@pytest.fixture(scope="session")
def awkward(grid, quick_fit):
    """A fit with covariates, whose names a page, a plot or a spreadsheet could misread."""
    stations = grid.stations.assign(
        bait=np.resize(["<b>none</b>", r"$\fish/$", "ಮೀನು"], 36),
        trail=np.linspace(0, 3, 36) % 1.1,
    ).rename(index=lambda name: f"<i>{name}$_$")
    survey, _ = bp.simulate(
        replace(grid, stations=stations),
        **{"N": 60, "p0": 0.1, "phi": 0.4, "sigma": 0.6, "p0_coef": {"trail": 2.0}, "seed": 2},
    )
    names = {"L001": "<script>document.title='ran'</script>", "R001": "=SUM(A1)", "L002": r"$\x$"}
    survey = replace(
        survey,
        detections=survey.detections.replace({"individual": names}),
        individuals=survey.individuals.rename(index=names),
        notes=(*survey.notes, "<img src=x> was moved to Tiger Tank."),
    )
    return quick_fit(survey, p0="~ trail + bait", phi="~ (1 | station)", draws=120, chains=2)
