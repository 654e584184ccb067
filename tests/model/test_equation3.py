"""The model's logp against a transcription of equation 3."""

from dataclasses import replace
from math import factorial

import numpy as np
import pymc as pm
import pytest
from equation3 import log_animal, may_be_one_animal
from hypothesis import given, settings
from hypothesis import strategies as st
from surveys import make_survey

import bilateral_pymc as bp

M = 8
EFFORT = np.array([[2, 2, 1, 0], [2, 1, 1, 2], [2, 2, 2, 2]], np.int8)
ROWS = [
    *[("B", 1, 1, "both"), ("B", 2, 2, "left"), ("B", 2, 2, "right"), ("B", 3, 1, "left")],
    *[("B", 3, 1, "right"), ("B", 3, 4, "left"), ("B", 3, 4, "left"), ("P", 2, 1, "left")],
    *[("L1", 1, 2, "left"), ("L1", 2, 3, "left"), ("L2", 3, 3, "left")],
    *[("R1", 1, 2, "right"), ("R1", 2, 3, "right"), ("R1", 3, 2, "right"), ("R2", 3, 3, "right")],
]
SURVEY = make_survey(
    ROWS,
    bp.grid_design(3, 1, spacing=1.0, occasions=4, margin=1.5),
    sex={"B": "male", "L2": "female", "R1": "male"},
    premarked=["P", "Q"],
    effort=EFFORT,
)
OWN = ["P", "B", "L1", "L2"]  # Q has no record, so it is among the other candidates
CASES = [
    ("entry", "halfnormal", "link"),
    ("entry", "exponential", "forbid"),
    ("royle", "halfnormal", "link"),
    ("passes", "exponential", "link"),
]


def hand_written(survey, observation="entry", **options):
    with pm.Model() as model:
        shapes = {"psi": (), "theta": (), "p0": (2, *survey.effort.shape), "sigma": (2,)}
        shapes |= {} if observation == "royle" else {"phi": len(survey.effort)}
        v = {name: pm.Flat(name, shape=shape) for name, shape in shapes.items()}
        v["p0"] = {"female": v["p0"][0], "male": v["p0"][1]}
        options = {"same_occasion": "link"} | options
        bp.BilateralSCR("survey", survey, observation=observation, **v, **options)
    return model, model.compile_logp(mode="FAST_COMPILE")


@pytest.fixture(scope="module", params=CASES, ids="-".join)
def case(request):
    observation, decline, rule = request.param
    built = hand_written(SURVEY, observation, decline=decline, same_occasion=rule, M=M)
    return request.param, *built


@settings(max_examples=20)
@given(seed=st.integers(0, 2**32), L=st.permutations(range(2, M)))
def test_logp_equals_equation_3(case, seed, L):
    (observation, decline, rule), model, logp = case
    rng = np.random.default_rng(seed)
    L = np.array(L[:2], np.int32)
    held = [[*OWN[i : i + 1], *(f"R{r + 1}" for r in np.flatnonzero(i == L))] for i in range(M)]
    x = rng.integers(2, size=M).astype(np.int8)
    x[[3, 1, L[0]]] = 0, 1, 1
    z = np.array([bool(names) or rng.random() < 0.5 for names in held], np.int8)
    s = rng.uniform(0, [5, 3], (M, 2))
    psi, theta = rng.uniform(0.05, 0.95, 2)
    p0, phi = rng.uniform(0.01, 0.99, (2, 3, 4)), rng.uniform(0.05, 0.95, 3)
    sigma = rng.uniform(0.2, 2, 2)
    point = {"psi": psi, "theta": theta, "p0": p0, "phi": phi, "sigma": sigma}
    point |= {"s": s, "z": z, "x": x, "L": L}
    point = {v.name: np.asarray(point[v.name]) for v in model.value_vars}

    def log_weight(i, sex):
        if not may_be_one_animal(SURVEY, held[i], sex, rule):
            return -np.inf
        args = sigma[sex], p0[sex], phi[:, None], observation, decline
        return log_animal(SURVEY, held[i], s[i], *args)

    expected = sum(log_weight(i, x[i]) for i in np.flatnonzero(z))
    expected += np.log(np.where(z, psi, 1 - psi)).sum()
    animals = sum(map(bool, held))
    expected -= np.log(animals * (animals + 1))  # that just P was marked, with a U(0, 1) chance
    expected += np.log(np.where(x, theta, 1 - theta)).sum()
    expected += -M * np.log(15) + np.log(factorial(4) / factorial(6))
    assert logp(point) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "change",
    [
        {"L": [5, 5]},  # one owner for two right flanks
        {"L": [1, 5]},  # an identified animal takes another history
        {"z": [1, 1, 1, 1, 0, 1, 1, 0]},  # an owner is not real
        {"z": [0, 1, 1, 1, 1, 1, 1, 0]},  # a recorded pre-marked animal is not real
        {"x": [0] * M},  # against a recorded sex
        {"s": np.full((M, 2), 5.5)},  # outside the state space
        {"p0": np.full((2, 3, 4), -0.1)},
    ],
    ids=str,
)
def test_impossible_states_have_no_density(case, change):
    _, model, logp = case
    point = model.initial_point()
    point |= {n: np.full_like(point[n], 0.4) for n in point if n not in "szxL"}
    assert np.isfinite(logp(point))
    with np.errstate(invalid="ignore"):
        assert (
            logp(point | {n: np.asarray(v, point[n].dtype) for n, v in change.items()}) == -np.inf
        )


@pytest.mark.parametrize("outlier", [0, 10, 60], ids=lambda n: f"record at {n} sigma")
def test_no_underflow_with_200_records_or_a_distant_one(outlier):
    sigma = 0.5
    design = bp.grid_design(2, 1, spacing=max(outlier, 1) * sigma, occasions=200, margin=2.0)
    rows = [("B", 1, t + 1, "both") for t in range(200)] + [("B", 2, 1, "left")]
    survey = make_survey(rows, design)
    model, logp = hand_written(survey, M=2)
    point = model.initial_point()
    point |= {n: np.full_like(point[n], 0.01) for n in ("psi", "theta", "p0", "phi")}
    point |= {"sigma": np.full(2, sigma), "s": np.array([[2.1, 2.0], [1.0, 1.0]])}
    expected = log_animal(survey, ["B"], point["s"][0], sigma, 0.01, 0.01)
    assert np.exp(expected) == 0  # a product of probabilities would have underflowed
    priors = np.log(0.01) + 3 * np.log(0.99) - 2 * np.log(survey.boundary.area)
    assert logp(point) == pytest.approx(expected + priors, rel=1e-12)


def test_data_without_flanks_are_ordinary_capture_recapture():
    survey = replace(SURVEY, detections=SURVEY.detections.drop(columns="flank"))
    with pm.Model() as model:
        bp.BilateralSCR("survey", survey, p0=0.3, sigma=0.8, psi=0.5, M=M)
    assert "L" not in model.named_vars
    point = model.initial_point()
    xy = survey.stations[["x", "y"]].to_numpy()
    expected = 0.0
    for name, s in zip([*OWN, "R1", "R2"], point["s"], strict=False):
        p = 0.3 * np.exp(-((xy - s) ** 2).sum(axis=1) / (2 * 0.8**2))
        seen = {(row[1] - 1, row[2] - 1) for row in ROWS if row[0] == name}
        cells = zip(*np.nonzero(EFFORT), strict=True)
        expected += sum(np.log(p[k] if (k, t) in seen else 1 - p[k]) for k, t in cells)
    found = model.compile_logp(vars=[model["survey"]], mode="FAST_COMPILE")(point)
    assert found == pytest.approx(expected)
