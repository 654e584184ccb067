"""The simulator's effort, learning, unrecognised records and dependent cameras, by their means."""

from dataclasses import replace

import numpy as np
import pytest

import bilateral_pymc as bp

N = 20_000
# So wide a sigma that every animal enters with chance p0.
EVERYWHERE = {"N": N, "sigma": 1e4, "seed": 1}


def cells(design, **truth):
    survey, truth = bp.simulate(design, **EVERYWHERE | truth)
    animal = survey.detections["individual"].replace(dict(truth["links"]))
    return survey.detections.assign(animal=animal)


def assert_share(count, chance, out_of=N):
    assert abs(count - out_of * chance) <= 4 * np.sqrt(out_of * chance * (1 - min(chance, 0.5)))


@pytest.mark.parametrize("observation", ["entry", "passes"])
def test_effort_works_as_in_secr(observation):
    design = replace(bp.grid_design(1, 1, occasions=2), usage=np.array([[0.25, 3.0]]))
    counts = cells(design, p0=0.3, phi=1.0, observation=observation)["occasion"].value_counts()
    for occasion, days in enumerate([0.25, 3.0], 1):
        assert_share(counts[occasion], 1 - 0.7**days if observation == "entry" else 0.3 * days)


@pytest.mark.parametrize(("response", "elsewhere"), [("b", 0.6), ("bk", 0.2)])
def test_animals_learn(response, elsewhere):
    design = replace(bp.grid_design(2, 1, occasions=2), effort=np.int8([[2, 2], [0, 2]]))
    rows = cells(design, p0=0.2, phi=1.0, p0_coef={response: np.log(6)})  # from 0.2 to 0.6
    first = rows.loc[rows["occasion"] == 1, "animal"]
    later = rows[rows["occasion"] == 2]
    again = later["animal"].isin(first)
    assert_share(len(first), 0.2)
    assert_share((again & (later["station"] == "S001")).sum(), 0.6, len(first))
    assert_share((again & (later["station"] == "S002")).sum(), elsewhere, len(first))
    assert_share((~again).sum(), 0.2, 2 * (N - len(first)))


def test_double_records_go_unrecognised_and_animals_turn():
    for cameras, both, two_rows in [
        (2, 0.5 * 0.36 * 0.7, 0.5 * 0.36 * 0.3),
        (1, 0, 0.5 * 0.6 * 0.2),
    ]:
        design = bp.grid_design(1, 1, occasions=1, cameras=cameras)
        survey, truth = bp.simulate(
            design, p0=0.5, phi=0.6, recognition=0.7, turn=0.2, **EVERYWHERE
        )
        assert_share((survey.detections["flank"] == "both").sum(), both)
        assert_share(len(truth["links"]), two_rows)


def test_dependent_cameras_give_the_papers_cells_and_those_of_independent_ones():
    design, p0, phi, p12 = bp.grid_design(1, 1, occasions=1), 0.4, 0.5, 0.4
    for truth in ({"p0": p0, "phi": phi, "p12": p12}, {"p0": p0 * phi**2 / p12, "phi": p12 / phi}):
        counts = bp.simulate(design, **EVERYWHERE | truth)[0].detections["flank"].value_counts()
        assert_share(counts["both"], p0 * p12)
        assert_share(counts["left"], p0 * (phi - p12))
    with pytest.raises(bp.BilateralError, match="at most phi"):
        bp.simulate(design, p0=p0, phi=phi, p12=0.6, **EVERYWHERE)
