"""Markov moves on a matching, which are exact however wide the graph.

An *exchange* is a directed loop (Sandvik and Moessner 2006). A right history lets go of its partner
and chooses again, by the scaled weights. If its choice is taken, the history that it displaces
chooses next, until one chooses a free history or none. So one move can pass partners round a cycle
of any length, and never has to go through a matching in which a resident has no partner.

To judge a move of the parameters, the matching is *dragged* (Neal 2005): its odds are changed by
stages from the old to the new, with exchanges at each stage.
"""

from typing import NamedTuple

import numpy as np

from ..compiling import inlined, inner, kernel
from .graph import UNLINKED, Graph, pairs_of


class _Stage(NamedTuple):
    """The pairs that two graphs share, with weights between those of the two."""

    start: np.ndarray  # (rights + 1,): where each right history's pairs begin
    left: np.ndarray  # (pairs,)
    running: np.ndarray  # (pairs,): each weight, plus those before it of the same right history
    alone: np.ndarray  # (rights,)
    price: np.ndarray  # (lefts,)
    by_count: np.ndarray


class _State(NamedTuple):
    matching: np.ndarray  # (rights,), by the pairs of a `_Stage`
    partner: np.ndarray  # (lefts,)
    trail: np.ndarray  # (most, 2): each right history that an exchange moved, and its former pair


@kernel
def drag(
    old: Graph, new: Graph, matching: np.ndarray, stages: int, rng: np.random.Generator
) -> float:
    """Turn a `matching` of `old` into one of `new`; return the log of the Metropolis ratio.

    That stands in for the ratio of the two sums, which is its mean. Each stage makes as many
    exchanges as there are right histories.
    """
    lefts, rights = old.lefts, len(matching)
    start, shared = _shared_pairs(old, new)
    stage = _Stage(
        start,
        np.empty(len(shared), np.int64),
        np.empty(len(shared)),
        np.empty(rights),
        np.empty(lefts),
        np.empty(len(old.by_count)),
    )
    # An exchange that runs on too long is given up, as its reverse would be.
    trail = np.empty((64 + 8 * rights, 2), np.int64)
    state, count = _State(np.full(rights, UNLINKED), np.full(lefts, UNLINKED), trail), 0
    weight, growth, gain = np.empty(len(shared)), np.empty(len(shared)), np.empty(len(shared))
    for pair, (was, becomes) in enumerate(shared):
        left, right = old.ends[was, 0], old.ends[was, 1]
        gain[pair] = new.log_odds[becomes] - old.log_odds[was]
        dearer = new.price[left] + new.price[right] - old.price[left] - old.price[right]
        stage.left[pair], weight[pair] = left, old.weight[was]
        growth[pair] = np.exp((gain[pair] - dearer) / (stages + 1))
        if matching[right - lefts] == was:
            state.matching[right - lefts], state.partner[left] = pair, right - lefts
    for right in range(rights):
        if matching[right] != UNLINKED and state.matching[right] == UNLINKED:
            return -np.inf  # the new graph lacks that link
        count += matching[right] != UNLINKED

    log_ratio = 0.0
    for done in range(stages + 1):
        if done:
            _set_stage(stage, old, new, done / (stages + 1), weight, growth)
            for _ in range(rights):
                count = _exchange(stage, state, count, int(rng.random() * rights), rng)
        log_ratio += new.by_count[count] - old.by_count[count]
        for pair in state.matching:
            log_ratio += 0.0 if pair == UNLINKED else gain[pair]
    for right, pair in enumerate(state.matching):
        matching[right] = UNLINKED if pair == UNLINKED else shared[pair, 1]
    return log_ratio / (stages + 1)


@inner
def _shared_pairs(old: Graph, new: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Return `_Stage.start`, and each shared pair's number in the two graphs, shape (pairs, 2)."""
    start = np.zeros(len(old.price) - old.lefts + 1, np.int64)
    shared, count = np.empty((len(old.ends), 2), np.int64), 0
    for right in range(old.lefts, len(old.price)):
        theirs, place = pairs_of(new, right), 0
        for pair in pairs_of(old, right):
            while place < len(theirs) and new.ends[theirs[place], 0] < old.ends[pair, 0]:
                place += 1
            if place < len(theirs) and new.ends[theirs[place], 0] == old.ends[pair, 0]:
                shared[count, 0], shared[count, 1], count = pair, theirs[place], count + 1
        start[right - old.lefts + 1] = count
    return start, shared[:count]


@inlined
def _set_stage(
    stage: _Stage, old: Graph, new: Graph, share: float, weight: np.ndarray, growth: np.ndarray
) -> None:
    """Go on to the stage that lies a `share` of the way from `old` to `new`, on the log scale."""
    for links in range(len(stage.by_count)):
        stage.by_count[links] = (1 - share) * old.by_count[links] + share * new.by_count[links]
    for history in range(len(old.price)):
        price = (1 - share) * old.price[history] + share * new.price[history]
        if history < old.lefts:
            stage.price[history] = price
            continue
        right = history - old.lefts
        total = stage.alone[right] = np.exp(-price)
        for pair in range(stage.start[right], stage.start[right + 1]):
            weight[pair] *= growth[pair]
            total = stage.running[pair] = total + weight[pair]


@inlined
def _choose(stage: _Stage, right: int, uniform: float) -> int:
    first, last = stage.start[right], stage.start[right + 1] - 1
    point = uniform * stage.running[last] if last >= first else 0.0
    if point <= stage.alone[right]:
        return UNLINKED
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if stage.running[middle] < point else (first, middle)
    return first


@inlined
def _link(stage: _Stage, state: _State, right: int, pair: int) -> int:
    """Give an unlinked right history a pair; return the history that it displaces, if any."""
    state.matching[right] = pair
    if pair == UNLINKED:
        return UNLINKED
    displaced, state.partner[stage.left[pair]] = state.partner[stage.left[pair]], right
    return displaced


@inlined
def _exchange(
    stage: _Stage, state: _State, count: int, right: int, rng: np.random.Generator
) -> int:
    """Make one exchange that starts from `right`, and return the new number of links.

    The chances of the choices, forwards and backwards, cancel all weights in the Metropolis ratio
    but those of the left history that is freed and of the one that is taken.
    """
    matching, trail, log_ratio, links = state.matching, state.trail, 0.0, count
    pair = matching[right]
    if pair != UNLINKED:
        state.partner[stage.left[pair]], links = UNLINKED, links - 1
        log_ratio -= stage.price[stage.left[pair]]
    length = 0
    while right != UNLINKED and length < len(trail):
        trail[length, 0], trail[length, 1], length = right, matching[right], length + 1
        pair = _choose(stage, right, rng.random())
        right = _link(stage, state, right, pair)
    if right == UNLINKED:
        if pair != UNLINKED:
            log_ratio, links = log_ratio + stage.price[stage.left[pair]], links + 1
        log_ratio += stage.by_count[links] - stage.by_count[count]
        if log_ratio >= 0 or rng.random() < np.exp(log_ratio):
            return links
    _undo(stage, state, trail[:length])
    if right != UNLINKED:  # it was displaced, and had not chosen yet
        _link(stage, state, right, matching[right])
    return count


@inlined
def _undo(stage: _Stage, state: _State, trail: np.ndarray) -> None:
    for right in trail[:, 0]:
        if state.matching[right] != UNLINKED:
            state.partner[stage.left[state.matching[right]]] = UNLINKED
    for place in range(len(trail) - 1, -1, -1):
        state.matching[trail[place, 0]] = trail[place, 1]
    for right in trail[:, 0]:
        _link(stage, state, right, state.matching[right])
