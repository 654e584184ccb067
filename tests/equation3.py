"""The model, cell by cell and with the entry E explicit. It shares no code with the library."""

import itertools

import numpy as np
from scipy.stats import poisson


def flank_counts(survey, names):
    """Return (both, left, right) rows per station and occasion, pooled over `names`."""
    counts = np.zeros((*survey.effort.shape, 3), int)
    for row in survey.detections.itertuples():
        if row.individual in names:
            k = survey.stations.index.get_loc(row.station)
            counts[k, row.occasion - 1, ["both", "left", "right"].index(row.flank)] += 1
    return counts


def given_entry(left, right, cameras, phi):
    if cameras == 2:
        return phi ** (left + right) * (1 - phi) ** (2 - left - right)
    return phi / 2 if left or right else 1 - phi


def log_cell(observation, counts, cameras, log_pi, phi):
    both, left, right = counts
    y1, y2 = int(both + left > 0), int(both + right > 0)
    pi = np.exp(log_pi)
    if cameras == 0:
        return 0 * pi
    if observation == "royle":
        log_p = log_pi + np.log(cameras / 2)
        return sum(log_p if y else np.log1p(-np.exp(log_p)) for y in (y1, y2))
    if observation == "passes":
        shares = [
            given_entry(1, 1, 2, phi) * (cameras == 2),
            *[given_entry(1, 0, cameras, phi)] * 2,
        ]
        return sum(
            poisson.logpmf(n, 1) + 1 + n * (log_pi + np.log(share)) - pi * share
            for n, share in zip(counts, shares, strict=True)
            if share
        )
    entered = log_pi + np.log(given_entry(y1, y2, cameras, phi))  # E = 1
    stayed_away = np.log1p(-pi) if y1 + y2 == 0 else -np.inf  # E = 0
    return np.logaddexp(entered, stayed_away)


def log_animal(survey, names, s, sigma, p0, phi, observation="entry", decline="halfnormal"):
    """Log likelihood of one real animal that made the histories `names`; `s` is (..., 2)."""
    counts, total = flank_counts(survey, names), 0.0
    p0, phi = (np.broadcast_to(v, survey.effort.shape) for v in (p0, phi))
    for k, t in np.ndindex(survey.effort.shape):
        d = np.linalg.norm(s - survey.stations[["x", "y"]].to_numpy()[k], axis=-1)
        log_pi = np.log(p0[k, t]) - (
            d**2 / (2 * sigma**2) if decline == "halfnormal" else d / sigma
        )
        total = total + log_cell(observation, counts[k, t], survey.effort[k, t], log_pi, phi[k, t])
    return total


def may_be_one_animal(survey, names, x, same_occasion):
    sexes = set(survey.individuals.loc[list(names), "sex"]) - {"unknown"}
    cells = [flank_counts(survey, [name]).any(axis=-1) for name in names]
    clash = any((a & b).any() for a, b in itertools.combinations(cells, 2))
    return sexes <= {["female", "male"][x]} and not (clash and same_occasion == "forbid")
