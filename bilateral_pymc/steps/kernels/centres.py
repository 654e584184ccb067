"""The move for the activity centres of animals known to be real."""

import numpy as np

from . import kernel
from .candidate import State, footprint, holdings, is_blank, log_real, settle, typical_sigma, weigh
from .data import Data
from .exposure import unpack
from .region import contains, uniform_point

DEGREES = 4.0  # of the Student t proposal


@kernel
def update_centres(data: Data, values: np.ndarray, state: State, rng: np.random.Generator) -> None:
    """Make two Metropolis moves on each recorded animal's centre, with its sex summed out.

    One proposes from a t distribution about the middle of the records, which is close to the
    posterior. The other is a random walk, for centres that an edge pushes away from there.
    """
    p, held = unpack(data, values), holdings(state)
    s = state.s
    for i in range(len(held)):
        if is_blank(data, i, held[i]):
            continue
        weights = state.weights[i, 0], state.weights[i, 1]
        mid_x, mid_y, n, sex = footprint(data, i, held[i])
        scale = min(typical_sigma(p.sigma, sex) / np.sqrt(n), data.region.span / 3)
        for walk in (False, True):
            log_ratio = 0.0
            if walk:
                x = s[i, 0] + 1.5 * scale * rng.standard_normal()
                y = s[i, 1] + 1.5 * scale * rng.standard_normal()
            elif n == 0:  # pre-marked, and never photographed
                x, y = uniform_point(data.region, rng.random(), rng.random(), rng.random())
            else:
                new = (1 - rng.random()) ** (-2 / DEGREES)  # 1 + radius ** 2 / DEGREES
                radius, angle = scale * np.sqrt(DEGREES * (new - 1)), 2 * np.pi * rng.random()
                x, y = mid_x + radius * np.cos(angle), mid_y + radius * np.sin(angle)
                old = 1 + ((s[i, 0] - mid_x) ** 2 + (s[i, 1] - mid_y) ** 2) / (DEGREES * scale**2)
                log_ratio = (DEGREES / 2 + 1) * np.log(new / old)
            if contains(data.region, x, y):
                offer = weigh(data, p, i, held[i], x, y)
                if -rng.standard_exponential() < log_ratio + log_real(*offer) - log_real(*weights):
                    s[i, 0], s[i, 1], weights = x, y, offer
        settle(p, state, i, weights, False, rng.random())
