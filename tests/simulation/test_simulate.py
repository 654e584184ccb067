"""The simulator against the model's own probabilities."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, poisson
from surveys import small_design

import bilateral_pymc as bp
from bilateral_pymc.cli import main

P0, PHI = 0.4, 0.6
# Expected rows per animal and night, for two cameras and then for one.
EXPECTED = {
    "entry": [(P0 * PHI**2, P0 * PHI * (1 - PHI)), (0, P0 * PHI / 2)],
    "passes": [(P0 * PHI**2, P0 * PHI * (1 - PHI)), (0, P0 * PHI / 2)],
    "royle": [(P0**2, P0 * (1 - P0)), (0, P0 / 2)],
}


@pytest.mark.parametrize("observation", EXPECTED)
def test_records_have_the_tabled_frequencies(observation):
    # With a huge sigma, every animal is as good as at the station.
    design = bp.grid_design(1, 1, occasions=6)
    design = replace(design, effort=np.int8([[2, 1, 0, 2, 1, 2]]))
    phi, N = None if observation == "royle" else PHI, 4000
    survey, _ = bp.simulate(design, N=N, p0=P0, phi=phi, sigma=1e6, observation=observation, seed=1)
    counts = survey.detections.groupby(["occasion", "flank"]).size()
    for occasion, cameras in enumerate(design.effort[0], 1):
        double, single = EXPECTED[observation][2 - cameras] if cameras else (0, 0)
        for flank, p in {"both": double, "left": single, "right": single}.items():
            law = poisson(N * p) if observation == "passes" else binom(N, p)
            low, high = law.interval(1 - 1e-4) if p else (0, 0)
            assert low <= counts.get((occasion, flank), 0) <= high
    assert survey.detections.duplicated().any() == (observation == "passes")


@given(
    seed=st.integers(0, 2**32),
    N=st.integers(0, 40),
    premarked=st.integers(0, 5),
    observation=st.sampled_from(["entry", "passes"]),
)
def test_a_simulated_survey_is_consistent_with_its_truth(seed, N, premarked, observation):
    effort = np.random.default_rng(seed).integers(3, size=(25, 12)).astype(np.int8)
    given = {"p0": 0.3, "phi": 0.4, "sigma": (0.4, 0.7), "theta": 0.5, "unsexed": 0.3}
    survey, truth = bp.simulate(
        small_design(effort=effort),
        N=N + premarked,
        premarked=premarked,
        observation=observation,
        seed=seed,
        **given,
    )
    rows, kinds = survey.detections, survey.kinds
    cameras = effort[survey.stations.index.get_indexer(rows["station"]), rows["occasion"] - 1]
    assert (cameras >= 1 + (rows["flank"] == "both")).all()
    assert survey.individuals["premarked"].sum() == premarked
    assert len(kinds) - len(truth["links"]) <= truth["N"] == N + premarked
    assert shapely.contains_xy(survey.boundary, *truth["centres"].T).all()
    for left, right in truth["links"]:
        assert (kinds[left], kinds[right]) == ("left", "right")
        assert len(set(survey.individuals["sex"][[left, right]]) - {"unknown"}) <= 1


def test_density_gives_a_poisson_number_and_n_male_a_fixed_one():
    design, rng = replace(small_design(), units="km"), np.random.default_rng(1)
    given = {"p0": 0.01, "phi": 0.5, "sigma": 0.5, "seed": rng}
    sizes = [bp.simulate(design, density=50, **given)[1]["N"] for _ in range(100)]
    assert abs(np.mean(sizes) - 32) < 4 * np.sqrt(32 / 100)  # 50 per 100 km², on 64 km²
    assert np.var(sizes) > 16
    assert bp.simulate(design, N=30, N_male=7, **given)[1]["N_male"] == 7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"N": None}, "either N or density"),
        ({"phi": 1.2}, "phi must be from 0 to 1"),
        ({"sigma": (0.3, 0.4)}, "needs theta or N_male"),
        ({"sigma": -1}, "positive distance"),
        ({"N_male": 99}, "N_male must be"),
        ({"N": 10**9}, "N must be whole"),
        ({"p0_coef": {"bait": 1}}, "no covariate named 'bait'"),
    ],
)
def test_bad_values_are_named(change, message):
    with pytest.raises(bp.BilateralError, match=message):
        bp.simulate(small_design(), **{"N": 10, "p0": 0.1, "phi": 0.5, "sigma": 0.5} | change)


def test_the_command_writes_the_survey_that_the_function_returns(tmp_path):
    flags = "--N 100 --N-male 40 --p0 0.05 --phi 0.4 --sigma 0.15 0.3 --premarked 3 --seed 5"
    assert main(["simulate", "--out", str(tmp_path / "s"), *flags.split()]) == 0
    survey, truth = bp.simulate(
        bp.grid_design(), N=100, N_male=40, p0=0.05, phi=0.4, sigma=(0.15, 0.3), premarked=3, seed=5
    )
    read = bp.read_survey(tmp_path / "s")
    assert read == survey
    assert "Simulated" in str(read)
    assert json.loads((tmp_path / "s" / "truth.json").read_text())["links"] == truth["links"]
    assert main(["simulate", "--out", str(tmp_path / "s"), *flags.split()]) == 1  # not overwritten


def test_the_default_grid_is_the_papers(shared):
    paper, grid = bp.read_survey(shared / "surveys" / "paper-a"), bp.grid_design()
    np.testing.assert_allclose(grid.stations, paper.stations[["x", "y"]].sort_values(["x", "y"]))
    assert grid.boundary.symmetric_difference(paper.boundary).area < 1e-9


def test_the_bundled_tigers_have_the_nagarahole_design():
    tigers = bp.example("simulated-tigers")
    assert (tigers.effort.shape, (tigers.effort > 0).sum()) == ((162, 50), 7364)
    assert tigers.boundary.area / 1e6 == pytest.approx(1134, abs=0.5)
    assert "Simulated" in str(tigers)
