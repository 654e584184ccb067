"""The sum, over every matching of left-only to right-only histories, of the product of its links.

A matching is an array with each right-only history's link, as a row of the pairs, or `UNLINKED`.
Nothing here knows what the odds of a link are made of.

``graph``
    The plausible links, scaled so that odds of any size are safe.
``plan``, ``exact``
    The exact sum, each link's chance and exact draws, for every piece that is narrow enough.
``exchange``
    Markov moves that keep the sampler exact where a piece is too wide.
``approximate``
    The sum over such a piece, for proposals and for comparing models.
``total``
    All of those behind one interface.
"""

from .exchange import drag
from .graph import UNLINKED
from .total import WORK_PER_PAIR, Matchings, chances, estimate, move, resample, sum_matchings

__all__ = [
    "UNLINKED",
    "WORK_PER_PAIR",
    "Matchings",
    "chances",
    "drag",
    "estimate",
    "move",
    "resample",
    "sum_matchings",
]
