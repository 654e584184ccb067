"""The likelihood of the parameters, with every z and x summed out."""

import numpy as np

from . import kernel, leaf
from .candidate import (
    State,
    blank_mass,
    footprint,
    holdings,
    is_blank,
    log_real,
    typical_sigma,
    weigh,
)
from .data import Data
from .exposure import unpack
from .region import contains


@leaf
def _total(data: Data, psi: float, weights: np.ndarray, held: np.ndarray) -> float:
    total, product = 0.0, 1.0
    for i in range(len(held)):
        if is_blank(data, i, held[i]):
            product *= blank_mass(psi, weights[i, 0], weights[i, 1])
        else:
            total += log_real(weights[i, 0], weights[i, 1])
            if i >= data.histories.n_premarked:
                product *= psi
        if product < 1e-100:  # one logarithm serves many factors
            total, product = total + np.log(product), 1.0
    total += np.log(product)
    return total if total < np.inf else -np.inf


@kernel
def log_collapsed(data: Data, values: np.ndarray, state: State) -> float:
    """Return the log likelihood from weights that are up to date."""
    return _total(data, values[0], state.weights, holdings(state))


@kernel
def reweigh(
    data: Data,
    values: np.ndarray,
    state: State,
    old_values: np.ndarray,
    s: np.ndarray,
    weights: np.ndarray,
) -> float:
    """Fill `s` and `weights` for new parameter values, and return the log likelihood.

    Each recorded animal's centre is stretched about the middle of its records by the ratio of the
    new sigma to that in `old_values`, and the result includes the Jacobian. Holding the stretched
    offsets fixed, rather than the centres, lets sigma move freely when animals have few records.
    """
    p, held = unpack(data, values), holdings(state)
    if not p.valid:
        return -np.inf
    old_sigma = old_values[2 : 2 + data.sexes]
    log_jacobian = 0.0
    for i in range(len(held)):
        x, y = state.s[i, 0], state.s[i, 1]
        mid_x, mid_y, n, sex = footprint(data, i, held[i])
        stretch = typical_sigma(p.sigma, sex) / typical_sigma(old_sigma, sex) if n > 0 else 1.0
        if stretch != 1:
            x, y = mid_x + stretch * (x - mid_x), mid_y + stretch * (y - mid_y)
            if not contains(data.region, x, y):
                return -np.inf
            log_jacobian += 2 * np.log(stretch)
        s[i, 0], s[i, 1] = x, y
        weights[i, 0], weights[i, 1] = weigh(data, p, i, held[i], x, y)
    return _total(data, p.psi, weights, held) + log_jacobian
