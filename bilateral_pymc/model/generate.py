"""Draw records from the observation model: the likelihood, run forwards."""

import numpy as np

from ..errors import ModelError
from ..survey import FLANKS
from .design import Design


def draw_records(
    design: Design,
    s: np.ndarray,
    x: np.ndarray,
    sigma: np.ndarray,
    rates: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Simulate the records of N real animals.

    Parameters
    ----------
    design : Design
    s : numpy.ndarray, shape (N, 2)
        Activity centres, in reported units.
    x : numpy.ndarray, shape (N,)
        Each animal's place along the first axis of `sigma` and `rates`.
    sigma : numpy.ndarray, shape (sexes,)
    rates : numpy.ndarray, shape (sexes, slots, 2)
        See `Design.rates`.
    rng : numpy.random.Generator

    Returns
    -------
    numpy.ndarray, shape (records, 4)
        Animal, station, occasion (all from 0) and place in ``FLANKS``.
    """
    if not ((rates >= 0).all() and (sigma > 0).all()):
        raise ModelError("Cannot simulate: sigma must be positive, and p0 and phi from 0 to 1.")
    observation = design.observation
    station, slot, trials, of_cell = design.groups
    occasions = (trials / len(observation.channels)).astype(int)
    # Each group's occasions, side by side.
    occasion_of = np.nonzero(of_cell >= 0)[1][np.argsort(of_cell[of_cell >= 0], kind="stable")]
    first = np.cumsum(occasions) - occasions
    squared = sum((s[:, None, axis] - design.xy[:, axis]) ** 2 for axis in range(2))
    g = np.exp(-design.decline.falloff(squared, sigma[x, None]))[:, station]

    found = []
    for channel in observation.channels:
        flanks = np.array([FLANKS.index(flank) for flank in channel])
        shares = rates[:, slot][..., np.sign(flanks)].cumsum(axis=-1)
        chance = shares[x, :, -1] * g
        if observation.poisson:
            counts = rng.poisson(occasions * chance)
        else:
            counts = rng.binomial(occasions, np.minimum(chance, 1))
        animal, group = np.nonzero(counts)
        n = counts[animal, group]
        animal, group = np.repeat(animal, n), np.repeat(group, n)
        night = rng.integers(occasions[group])
        if not observation.poisson:
            for end, size in zip(np.cumsum(n)[n > 1], n[n > 1], strict=True):
                night[end - size : end] = rng.permutation(occasions[group[end - 1]])[:size]
        share = shares[x[animal], group]
        flank = flanks[(rng.random(len(share))[:, None] * share[:, -1:] > share).sum(axis=1)]
        found.append(
            np.column_stack([animal, station[group], occasion_of[first[group] + night], flank])
        )
    records = np.concatenate(found)
    return records if len(observation.channels) == 1 else _pair_up(design, records)


def _pair_up(design: Design, records: np.ndarray) -> np.ndarray:
    """Log separate channels' left and right of one two-camera occasion as a double record."""
    _, cell, n = np.unique(records[:, :3], axis=0, return_inverse=True, return_counts=True)
    double = (n[cell.ravel()] == 2) & (design.cameras[records[:, 1], records[:, 2]] == 2)
    records[double, 3] = FLANKS.index("both")
    return np.unique(records, axis=0)
