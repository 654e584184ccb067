"""Small surveys built in memory, and comparisons that allow for Monte Carlo error."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import bilateral_pymc as bp

QUIET = {"cores": 1, "progress": False}


def make_survey(rows, design, sex=None, premarked=(), **changes):
    """Rows are (individual, station from 1, occasion from 1, flank)."""
    detections = pd.DataFrame(rows, columns=["individual", "station", "occasion", "flank"])
    detections["station"] = design.stations.index[detections["station"].to_numpy(int) - 1]
    names = pd.Index(sorted({*detections["individual"], *premarked}), name="individual", dtype=str)
    individuals = pd.DataFrame(
        {"sex": [(sex or {}).get(n, "unknown") for n in names], "premarked": names.isin(premarked)},
        index=names,
    )
    return replace(design, detections=detections, individuals=individuals, **changes)


def small_design(**changes):
    grid = bp.grid_design(5, 5, spacing=1.0, occasions=12, margin=2.0)
    return replace(grid, **changes)


def small_survey(seed=1, design=None, **changes):
    truth = {"N": 45, "theta": 0.4, "p0": 0.15, "phi": 0.5, "sigma": (0.45, 0.6), "unsexed": 0.2}
    return bp.simulate(design or small_design(), seed=seed, **truth | changes)[0]


def mcse(draws, of="mean"):
    return float(array_stats.mcse(np.atleast_2d(np.asarray(draws, float)), method=of))


def assert_same_posterior(first, second, scale=1.0, rows=("N", "phi", "p0", "sigma_male")):
    """Means agree within 4 Monte Carlo standard errors of their difference, SDs within 15%."""
    a, b = bp.summary(first), bp.summary(second)
    for row in rows:
        mean, sd, error = b.loc[row, ["mean", "sd", "mcse"]] / (scale if "sigma" in row else 1)
        assert abs(a.loc[row, "mean"] - mean) < 4 * np.hypot(a.loc[row, "mcse"], error), row
        assert abs(sd / a.loc[row, "sd"] - 1) < 0.15, row


def every_matching(graph):
    """List a graph's matchings, with the pairs that each makes and its log weight."""
    rights = range(graph.lefts, len(graph.price))
    options = [[-1, *np.flatnonzero(graph.ends[:, 1] == right)] for right in rights]
    states, made = [], []
    for matching in itertools.product(*options):
        pairs = [pair for pair in matching if pair >= 0]
        if len(set(graph.ends[pairs, 0])) == len(pairs):
            states.append(matching)
            made.append(np.bincount(np.array(pairs, int), minlength=len(graph.ends)))
    made = np.array(made)
    return states, made, made @ graph.log_odds + graph.by_count[made.sum(axis=1)]


def assert_agrees(table, posterior):
    """Each mean is within 4 MCSE + 0.05 SD of the exact one, and each SD within 15%."""
    for row, exact in posterior.items():
        found = table.loc[row]
        assert abs(found["mean"] - exact["mean"]) < 4 * found["mcse"] + 0.05 * exact["sd"], row
        assert abs(found["sd"] / exact["sd"] - 1) < 0.15, row
