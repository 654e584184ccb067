"""Rough estimates from the data, from which M, sigma_max and the buffer are chosen."""

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..errors import ModelError
from ..survey import SEXES, Survey
from .design import Design
from .histories import tally
from .state_space import StateSpace


def use_sex(survey: Survey) -> bool:
    """Whether both sexes were recorded. Otherwise nothing informs the second sigma."""
    return set(SEXES) <= set(survey.individuals["sex"])


def rough_sigmas(design: Design) -> tuple[float, float]:
    """Return sigma from the spread of each animal's records: pooled, and for the wider sex."""
    survey = design.survey
    cells = tally(design)
    cells[["x", "y"]] = design.xy[cells["station"]]
    animals = cells.groupby("individual")[["x", "y"]]
    squares = ((cells[["x", "y"]] - animals.transform("mean")) ** 2).sum(axis=1).to_numpy()
    repeat = cells["individual"].duplicated().to_numpy()
    sex = survey.individuals["sex"].reindex(cells["individual"]).to_numpy()

    sites = np.unique(design.xy, axis=0)
    if len(sites) > 1:
        spacing = float(np.median(KDTree(sites).query(sites, k=2)[0][:, 1]))
    elif survey.boundary is not None:
        spacing = np.sqrt(survey.boundary.area) * survey.scale / 5
    else:
        raise ModelError(
            "All stations are at one point, so nothing sets a scale of distance. "
            "Check the x and y columns, or give a boundary."
        )

    def estimate(rows: np.ndarray) -> float:
        # One imagined move of a station spacing keeps sparse data from suggesting zero.
        spread = np.sqrt((squares[rows].sum() + spacing**2 / 2) / (2 * (repeat[rows].sum() + 1)))
        return float(max(spread, spacing / 4)) * (1.0 if design.decline.power == 2 else 3**-0.5)

    pooled = estimate(np.ones(len(cells), bool))
    return pooled, max([pooled, *(estimate(sex == s) for s in SEXES if repeat[sex == s].any())])


def choose_buffer(design: Design) -> float:
    """Return half as much again as the buffer that the rough sigma calls for."""
    return 1.5 * design.decline.reach * rough_sigmas(design)[1]


def choose_sigma_max(design: Design) -> float:
    """Return five times the rough sigma of the wider-ranging sex."""
    return 5 * rough_sigmas(design)[1]


def choose_m(design: Design, space: StateSpace) -> int:
    """Return an M well above a moment estimate of N, and further above it for sparse data."""
    cells = tally(design)
    histories = len(design.survey.individuals)
    seen = max(cells["individual"].nunique(), 1)
    recaptures = max(len(cells) - seen, 1)

    points = space.draw(2000, np.random.default_rng(0))
    falloff = design.decline.falloff(
        cdist(points, design.xy, "sqeuclidean"), rough_sigmas(design)[0]
    )
    exposure = np.exp(-falloff) @ (design.cameras > 0).sum(axis=1) + 1e-12
    exposure /= exposure.mean()

    def share_seen(mean_records: float) -> float:
        return float(-np.expm1(-mean_records * exposure).mean())

    target = 1 + recaptures / seen  # records per animal seen
    rate = brentq(lambda r: r / share_seen(r) - target, 1e-15, target)
    rough_n = histories / max(share_seen(rate), 0.01)
    return round_up(max(rough_n * (1.4 + 9 / np.sqrt(recaptures)), histories + 50))


def round_up(m: float) -> int:
    """Round up to a multiple of 50."""
    return int(np.ceil(m / 50)) * 50
