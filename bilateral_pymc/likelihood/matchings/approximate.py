"""Approximate sums for the pieces that are too wide to sum exactly.

Belief propagation (Williams and Lau 2014) is smooth, and guides the sampler's proposals. Sequential
importance sampling is unbiased, and serves to compare models. No posterior rests on
either: see `exchange`.
"""

import numpy as np

from ..compiling import inlined, kernel, routine
from .graph import Graph, pairs_of

_ROUNDS, _SETTLED = 100, 1e-4
_TINY = 1e-100  # keeps the messages finite
# Belief propagation gives all of its belief to the best of two rival pairings. To guide importance
# sampling, each message counts this share of its own reply as a rival, which keeps both in play.
_DOUBT = 0.3


@routine
def _send(
    graph: Graph,
    senders: np.ndarray,
    received: np.ndarray,
    sent: np.ndarray,
    total: np.ndarray,
    doubt: float,
) -> None:
    """Send along each pair its weight, over all the other options that its sender has received.

    Those are added up from both sides, since to subtract one from the `total` would lose them.
    """
    for history in senders:
        own, before, after = pairs_of(graph, history), graph.alone[history] + _TINY, 0.0
        for pair in own:
            sent[pair], before = before, before + received[pair]
        for pair in own[::-1]:
            sent[pair] = graph.weight[pair] / (sent[pair] + after + doubt * received[pair])
            after += received[pair]
        total[history] = before


@kernel
def propagate(graph: Graph, wide: np.ndarray, doubt: float) -> tuple[float, np.ndarray, np.ndarray]:
    """Run belief propagation on the `wide` pieces.

    Returns Bethe's approximation to their log sum, each link's chance, and each right history's
    *claim* on its plausible partners. The left ones answer with *offers*.
    """
    senders, count, lefts = np.empty(len(wide), np.int64), 0, 0
    for history in range(len(wide)):
        if wide[history]:
            senders[count], count, lefts = history, count + 1, lefts + (history < graph.lefts)
    offers, total = graph.weight.copy(), np.empty(len(wide))
    claims, chance = np.zeros(len(offers)), np.zeros(len(offers))
    for _ in range(_ROUNDS):
        _send(graph, senders[lefts:count], offers, claims, total, doubt)
        _send(graph, senders[:lefts], claims, offers, total, doubt)
        change = 0.0
        for pair in range(len(chance)):
            if claims[pair] > 0:
                latest = claims[pair] / total[graph.ends[pair, 0]]
                change, chance[pair] = max(change, abs(latest - chance[pair])), latest
        if change < _SETTLED:
            break
    _send(graph, senders[lefts:count], offers, claims, total, doubt)

    log_sum = 0.0
    for history in senders[:count]:
        log_sum += _times_log((graph.alone[history] + _TINY) / total[history], total[history])
    for pair, made in enumerate(chance):
        log_sum += _times_log(made, graph.weight[pair] / made) + _times_log(1 - made, 1 - made)
    return log_sum, chance, claims


@inlined
def _times_log(share: float, value: float) -> float:
    return share * np.log(value) if share > 0 and value > 0 else 0.0


def sample_by_importance(
    graph: Graph, wide: np.ndarray, draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw matchings of the `wide` pieces; return each one's log weight and number of links.

    The right histories choose in turn. A left one appeals to them by the link's weight, over the
    claims on it of those that choose later. The weights are scaled by the pieces' prices.
    """
    claims, left = propagate(graph, wide, _DOUBT)[2], graph.ends[:, 0]
    appeal, later = np.zeros(len(left)), graph.alone + _TINY
    taken, every = np.zeros((draws, graph.lefts), bool), np.arange(draws)
    rights = graph.lefts + np.flatnonzero(wide[graph.lefts :])
    for right in rights[::-1]:
        own = pairs_of.py_func(graph, right)
        appeal[own] = graph.weight[own] / later[left[own]]
        later[left[own]] += claims[own]

    log_weights = np.full(draws, -graph.price[wide].sum())
    for right in rights:
        own = pairs_of.py_func(graph, right)
        options = np.append(appeal[own], graph.alone[right] + _TINY)
        is_open = np.column_stack([~taken[:, left[own]], np.ones(draws, bool)])
        running = np.cumsum(options * is_open, axis=1)
        choice = (running <= rng.random((draws, 1)) * running[:, -1:]).sum(axis=1)
        log_weights += np.log(running[:, -1]) - np.log(options[choice])
        linked = choice < len(own)
        log_weights[linked] += graph.log_odds[own[choice[linked]]]
        taken[every[linked], left[own[choice[linked]]]] = True
    return log_weights, taken.sum(axis=1)
