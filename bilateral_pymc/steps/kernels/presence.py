"""The move for z and x."""

import numpy as np

from . import kernel
from .candidate import State, blank_mass, holdings, is_blank, settle, weigh
from .data import Data
from .exposure import unpack
from .region import uniform_point


@kernel
def update_presence(data: Data, values: np.ndarray, state: State, rng: np.random.Generator) -> None:
    """Offer each blank candidate a centre from the prior, then draw every z and x.

    An offer is judged with z and x summed out. Most are accepted, so blank candidates forget their
    past at once.
    """
    p, held = unpack(data, values), holdings(state)
    for i in range(len(held)):
        weights = state.weights[i, 0], state.weights[i, 1]
        blank = is_blank(data, i, held[i])
        if blank:
            x, y = uniform_point(data.region, rng.random(), rng.random(), rng.random())
            offer = weigh(data, p, i, held[i], x, y)
            if rng.random() * blank_mass(p.psi, *weights) < blank_mass(p.psi, *offer):
                state.s[i, 0], state.s[i, 1], weights = x, y, offer
        settle(p, state, i, weights, blank, rng.random())


@kernel
def redraw(data: Data, values: np.ndarray, state: State, rng: np.random.Generator) -> None:
    """Draw every z and x from its conditional posterior."""
    p, held = unpack(data, values), holdings(state)
    for i in range(len(held)):
        weights = state.weights[i, 0], state.weights[i, 1]
        settle(p, state, i, weights, is_blank(data, i, held[i]), rng.random())
