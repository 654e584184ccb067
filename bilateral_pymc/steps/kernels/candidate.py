"""One candidate's share of the posterior, with z and x summed out."""

from typing import NamedTuple

import numpy as np

from ...model.histories import BARRED, UNKNOWN
from . import kernel, leaf
from .data import Data
from .exposure import Parameters, exposure, falloff

NONE = -1  # holds no right-only history
Pair = tuple[float, float]  # a weight for each sex


class State(NamedTuple):
    """The latent variables, which moves change in place."""

    s: np.ndarray  # (M, 2)
    z: np.ndarray  # (M,)
    x: np.ndarray  # (M,)
    L: np.ndarray  # (right-only histories,)
    weights: np.ndarray  # (M, 2); the second column is -inf in a model without sex


@kernel
def holdings(state: State) -> np.ndarray:
    """Return the right-only history that each candidate holds, or NONE."""
    held = np.full(len(state.s), NONE)
    for r in range(len(state.L)):
        held[state.L[r]] = r
    return held


@leaf
def log_events(data: Data, p: Parameters, history: int, sex: int, x: float, y: float) -> float:
    """Return what a history adds to the log likelihood of an animal with no record."""
    h, st = data.histories, data.stations
    if h.sex[history] == 1 - sex:
        return -np.inf
    total, precision = 0.0, 1 / p.sigma[sex] ** 2
    for e in range(h.start[history], h.start[history + 1]):
        group = h.group[e]
        squared = (st.group_xy[group, 0] - x) ** 2 + (st.group_xy[group, 1] - y) ** 2
        t = falloff(st.power, squared * precision)
        odds = p.rates[sex, st.slot[group], h.kind[e]]
        if not st.poisson:
            odds /= 1 - p.hit[sex, st.slot[group]] * np.exp(-t)
        total += h.events[e] * (np.log(odds) - t)
    return total


@leaf
def log_joining(data: Data, p: Parameters, i: int, r: int, sex: int, x: float, y: float) -> float:
    """Return what right-only history `r` adds to the weight of candidate `i`."""
    h = data.histories
    total = 0.0
    if i < h.n_fixed:
        correction = h.pair[i - h.n_identified, r]
        if correction == BARRED:
            return -np.inf
        if correction >= 0:
            total = log_events(data, p, correction, sex, x, y)
    return total + log_events(data, p, h.n_fixed + r, sex, x, y)


@leaf
def weigh(data: Data, p: Parameters, i: int, r: int, x: float, y: float) -> Pair:
    """Return the weights of candidate `i`, were it centred at (x, y) and holding `r`."""
    female = male = -np.inf
    for sex in range(data.sexes):
        total = p.log_sex[sex]
        if i < data.histories.n_fixed:
            total += log_events(data, p, i, sex, x, y)
        if r != NONE and total > -np.inf:
            total += log_joining(data, p, i, r, sex, x, y)
        if total > -np.inf:
            total -= exposure(data.stations, p, sex, x, y)
            female, male = (female, total) if sex else (total, male)
    return female, male


@leaf
def is_blank(data: Data, i: int, r: int) -> bool:
    """Whether a candidate holds nothing, and so need not be real."""
    return i >= data.histories.n_fixed and r == NONE


@leaf
def log_real(female: float, male: float) -> float:
    """Sum sex out of a real candidate's weights."""
    high, low = max(female, male), min(female, male)
    return high if low == -np.inf else high + np.log1p(np.exp(low - high))


@leaf
def blank_mass(psi: float, female: float, male: float) -> float:
    """Sum z and sex out of a blank candidate's weights. The result is not a logarithm."""
    return 1 - psi + psi * (np.exp(female) + np.exp(male))


@leaf
def settle(p: Parameters, state: State, i: int, weights: Pair, blank: bool, u: float) -> None:
    """Store a candidate's weights, and draw its z and x given them from the uniform number `u`."""
    female, male = weights
    state.weights[i, 0], state.weights[i, 1] = female, male
    if not blank:
        state.z[i] = 1
        state.x[i] = male > -np.inf and u >= 1 / (1 + np.exp(male - female))
        return
    real_female, real_male = p.psi * np.exp(female), p.psi * np.exp(male)
    u = u * (1 - p.psi + real_female + real_male) - (1 - p.psi)
    state.z[i] = u >= 0
    state.x[i] = u >= real_female if u >= 0 else -u < (1 - p.psi) * p.theta


@leaf
def footprint(data: Data, i: int, r: int) -> tuple[float, float, float, int]:
    """Return the middle of a candidate's events, their number and its recorded sex."""
    h = data.histories
    x = y = n = 0.0
    sex = UNKNOWN
    for history in (i if i < h.n_fixed else NONE, h.n_fixed + r if r != NONE else NONE):
        if history != NONE:
            x += data.footprints[history, 0]
            y += data.footprints[history, 1]
            n += data.footprints[history, 2]
            sex = max(sex, h.sex[history])
    return x / n, y / n, n, sex


@leaf
def typical_sigma(sigma: np.ndarray, sex: int) -> float:
    """Return a sex's sigma or, if the sex is unrecorded, the geometric mean."""
    return np.sqrt(sigma[0] * sigma[-1]) if sex == UNKNOWN else sigma[sex]
