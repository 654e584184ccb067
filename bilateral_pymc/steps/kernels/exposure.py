"""The chance that an animal is never recorded: the sum that dominates the cost of a sweep.

Exposure is minus the log of that chance, ``-sum(trials * log(1 - hit * g))`` over groups. Expanding
the logarithm makes each station a polynomial in g whose coefficients sum over its groups. That
vectorises, and costs the same however many covariate rows a station has.

The error in one animal's exposure E is below ``FAR + 2e-8 * E``: stations that together add less
than `FAR` are skipped, and a station where ``hit * g`` exceeds `STEEP` is summed exactly.
"""

from typing import NamedTuple

import numpy as np

from . import kernel, leaf
from .data import WIDTH, Data, Stations

TERMS = 8
STEEP = 0.125
FAR = 1e-7
_INVERSE = 1.0 / np.arange(1, TERMS + 1)


class Parameters(NamedTuple):
    """One survey's parameter values, and the tables that depend on them alone."""

    valid: bool
    psi: float
    theta: float  # 0 in a model without sex
    log_sex: np.ndarray  # (sexes,)
    sigma: np.ndarray  # (sexes,)
    rates: np.ndarray  # (sexes, slots, 2)
    hit: np.ndarray  # (sexes, slots) chance of any record per trial, at distance 0
    series: np.ndarray  # (sexes, B, TERMS, WIDTH)
    peak: np.ndarray  # (sexes, B) the largest hit in each block; 0 for Poisson counts
    reach: np.ndarray  # (sexes,) squared distance beyond which stations are skipped


@kernel
def unpack(data: Data, values: np.ndarray) -> Parameters:
    """Tabulate ``values``, which are psi, theta, each sex's sigma, then the flattened rates."""
    st, sexes = data.stations, data.sexes
    psi, theta = values[0], values[1]
    sigma = values[2 : 2 + sexes]
    slots = (len(values) - 2 - sexes) // (2 * sexes)
    rates = values[2 + sexes :].reshape((sexes, slots, 2))
    valid = 0 <= psi <= 1 and 0 <= theta <= 1
    log_sex, reach = np.empty(sexes), np.empty(sexes)
    hit = np.empty((sexes, slots))
    series = np.zeros((sexes, len(st.box), TERMS, WIDTH))
    peak = np.zeros((sexes, len(st.box)))
    for sex in range(sexes):
        log_sex[sex] = np.log(theta if sex else 1 - theta)
        valid &= 0 < sigma[sex] < np.inf
        for slot in range(slots):
            double, single = rates[sex, slot, 0], rates[sex, slot, 1]
            hit[sex, slot] = (double + 2 * single) / st.channels
            valid &= double >= 0 and single >= 0 and double + single < np.inf
        total = 1.0
        for place in range(len(st.start) - 1):
            block, column = place // WIDTH, place % WIDTH
            for at in range(st.start[place], st.start[place + 1]):
                group = st.groups[at]
                chance = hit[sex, st.slot[group]]
                term = st.trials[group] * chance
                total += term
                for m in range(1 if st.poisson else TERMS):
                    series[sex, block, m, column] += term * _INVERSE[m]
                    term *= chance
                if not st.poisson:
                    peak[sex, block] = max(peak[sex, block], chance)
        reach[sex] = sigma[sex] ** 2 * (st.power * np.log(total / FAR)) ** (2 / st.power)
    return Parameters(valid, psi, theta, log_sex, sigma, rates, hit, series, peak, reach)


@leaf
def falloff(power: float, squared: float) -> float:
    """Return ``Decline.falloff`` of a squared distance in sigmas, for the powers 2 and 1."""
    return 0.5 * squared if power == 2 else np.sqrt(squared)


@leaf
def _decay(t: float) -> float:
    """Return exp(-t) to a relative 1e-9 for t below 25, by arithmetic that vectorises."""
    y = min(t, 60.0) * (-1 / 256)
    y2 = y * y
    low = (1 + y) + y2 * (1 / 2 + y * (1 / 6))
    g = low + y2 * y2 * ((1 / 24 + y * (1 / 120)) + y2 * (1 / 720 + y * (1 / 5040)))
    for _ in range(8):
        g *= g
    return g


@leaf
def _polynomial(series: np.ndarray, sex: int, block: int, column: int, g: float) -> float:
    odd = even = 0.0  # two short chains of arithmetic run faster than one long one
    for m in range(TERMS - 2, -1, -2):
        odd = odd * (g * g) + series[sex, block, m, column]
        even = even * (g * g) + series[sex, block, m + 1, column]
    return g * (odd + g * even)


@leaf
def _block_sum(
    st: Stations, p: Parameters, sex: int, block: int, x: float, y: float, power: float
) -> float:
    total, precision, xy = 0.0, 1 / p.sigma[sex] ** 2, st.block_xy
    for k in range(WIDTH):
        squared = (xy[block, 0, k] - x) ** 2 + (xy[block, 1, k] - y) ** 2
        total += _polynomial(p.series, sex, block, k, _decay(falloff(power, squared * precision)))
    return total


@leaf
def exposure(st: Stations, p: Parameters, sex: int, x: float, y: float) -> float:
    """Return minus the log chance of no record, for an animal of one sex centred at (x, y)."""
    total, precision = 0.0, 1 / p.sigma[sex] ** 2
    xy, series = st.block_xy, p.series
    for block in range(len(st.box)):
        dx = max(abs(x - st.box[block, 0]) - st.box[block, 2], 0.0)
        dy = max(abs(y - st.box[block, 1]) - st.box[block, 3], 0.0)
        if dx * dx + dy * dy > p.reach[sex]:
            continue
        if st.power == 2:  # a literal power spares the common case its square roots
            total += _block_sum(st, p, sex, block, x, y, 2.0)
        else:
            total += _block_sum(st, p, sex, block, x, y, 1.0)
        if p.peak[sex, block] <= STEEP:
            continue
        near = np.log(p.peak[sex, block] / STEEP)
        for k in range(WIDTH):
            t = falloff(
                st.power, ((xy[block, 0, k] - x) ** 2 + (xy[block, 1, k] - y) ** 2) * precision
            )
            if t < near:
                g = np.exp(-t)
                total -= _polynomial(series, sex, block, k, g)
                for at in range(st.start[block * WIDTH + k], st.start[block * WIDTH + k + 1]):
                    group = st.groups[at]
                    total -= st.trials[group] * np.log1p(-p.hit[sex, st.slot[group]] * g)
    return total
