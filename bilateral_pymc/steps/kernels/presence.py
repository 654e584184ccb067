"""The move for z and x."""

import numpy as np

from . import kernel
from .candidate import NONE, State, blank_mass, holdings, is_blank, settle, weigh
from .data import Data
from .exposure import unpack
from .region import uniform_point


@kernel
def update_presence(
    data: Data, values: np.ndarray, state: State, rng: np.random.Generator, scatter: bool = True
) -> None:
    """Draw every z and x from its conditional posterior.

    With `scatter`, each blank candidate is first offered a centre from the prior, judged with its
    z and x summed out. Most offers are accepted, so blank candidates forget their past at once.
    """
    p, held = unpack(data, values), holdings(state)
    for i in range(len(held)):
        weights = state.weights[i, 0], state.weights[i, 1]
        blank = is_blank(data, i, held[i])
        if blank and scatter:
            x, y = uniform_point(data.region, rng.random(), rng.random(), rng.random())
            offer = weigh(data, p, i, NONE, x, y)
            if rng.random() * blank_mass(p.psi, *weights) < blank_mass(p.psi, *offer):
                state.s[i, 0], state.s[i, 1], weights = x, y, offer
        settle(p, state, i, weights, blank, rng.random())
