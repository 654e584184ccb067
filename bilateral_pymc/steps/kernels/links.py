"""The moves for the identity permutation L."""

import numpy as np

from . import kernel, leaf
from .candidate import (
    NONE,
    Pair,
    State,
    blank_mass,
    footprint,
    holdings,
    is_blank,
    log_joining,
    log_real,
    settle,
    typical_sigma,
    weigh,
)
from .data import Data
from .exposure import Parameters, unpack


@kernel
def update_links(data: Data, values: np.ndarray, state: State, rng: np.random.Generator) -> None:
    """Gibbs-sample each right-only history's owner, then offer it a swap with a neighbour."""
    p, held = unpack(data, values), holdings(state)
    near, log_odds = np.empty(len(held), np.int64), np.empty(len(held))
    for r in range(len(state.L)):
        _reassign(data, p, state, held, r, near, log_odds, rng)
        if data.rivals.shape[1]:
            rival = data.rivals[r, int(rng.random() * data.rivals.shape[1])]
            _swap(data, p, state, held, r, rival, rng)


@leaf(forceinline=False)  # one copy of a long function, which would be slow to compile four times
def _weigh_here(data: Data, p: Parameters, state: State, i: int, r: int) -> Pair:
    return weigh(data, p, i, r, state.s[i, 0], state.s[i, 1])


@leaf
def _log_gain(data: Data, p: Parameters, state: State, i: int, r: int) -> float:
    """Return the log of the factor by which giving `r` to the free candidate `i` scales it."""
    x, y = state.s[i, 0], state.s[i, 1]
    female, male = state.weights[i, 0], state.weights[i, 1]
    joined = log_real(
        female + log_joining(data, p, i, r, 0, x, y) if female > -np.inf else female,
        male + log_joining(data, p, i, r, 1, x, y) if male > -np.inf else male,
    )
    if is_blank(data, i, NONE):
        return joined + np.log(p.psi / blank_mass(p.psi, female, male))
    return joined - log_real(female, male)


@kernel
def _reassign(
    data: Data,
    p: Parameters,
    state: State,
    held: np.ndarray,
    r: int,
    near: np.ndarray,
    log_odds: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw the owner among the free candidates in a disc of random size, real or not.

    The disc does not depend on L, and an owner outside it stays, so the move is exact.
    """
    s, old = state.s, np.int64(state.L[r])
    mid_x, mid_y, n, sex = footprint(data, len(held), r)
    radius = 3 * typical_sigma(p.sigma, sex) * (2 / data.stations.power) / np.sqrt(n)
    limit = radius**2 / np.sqrt(rng.random())
    if (s[old, 0] - mid_x) ** 2 + (s[old, 1] - mid_y) ** 2 > limit:
        return
    held[old] = NONE
    state.weights[old, 0], state.weights[old, 1] = _weigh_here(data, p, state, old, held[old])
    count, best = 0, -np.inf
    for i in range(data.histories.n_identified, len(held)):
        if (s[i, 0] - mid_x) ** 2 + (s[i, 1] - mid_y) ** 2 <= limit and held[i] == NONE:
            near[count], log_odds[count] = i, _log_gain(data, p, state, i, r)
            best = max(best, log_odds[count])
            count += 1
    total, new = 0.0, old
    for at in range(count):  # a running choice: each candidate takes over by its share so far
        odds = np.exp(log_odds[at] - best)
        total += odds
        if rng.random() * total < odds:
            new = near[at]
    state.L[r], held[new] = new, r
    if new != old:
        weights = state.weights[old, 0], state.weights[old, 1]
        settle(p, state, old, weights, is_blank(data, old, NONE), rng.random())
    settle(p, state, new, _weigh_here(data, p, state, new, r), False, rng.random())


@kernel
def _swap(
    data: Data,
    p: Parameters,
    state: State,
    held: np.ndarray,
    r: int,
    q: int,
    rng: np.random.Generator,
) -> None:
    """Offer two histories each other's owners, so rivals trade a partner without splitting."""
    w, i, j = state.weights, np.int64(state.L[r]), np.int64(state.L[q])
    offer_i, offer_j = _weigh_here(data, p, state, i, q), _weigh_here(data, p, state, j, r)
    before = log_real(w[i, 0], w[i, 1]) + log_real(w[j, 0], w[j, 1])
    if -rng.standard_exponential() < log_real(*offer_i) + log_real(*offer_j) - before:
        state.L[r], state.L[q], held[i], held[j] = j, i, q, r
        settle(p, state, i, offer_i, False, rng.random())
        settle(p, state, j, offer_j, False, rng.random())
