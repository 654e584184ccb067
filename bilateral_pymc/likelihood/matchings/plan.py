"""The order in which `exact` takes the histories, and which pieces of the graph are too wide.

Within a connected *piece*, the histories of one flank take *turns*. Those of the other flank each
hold a *bit* of the table's state while they are in reach: from their first plausible partner's turn
to their last one's. The table doubles with each bit, so the order should keep few in reach.
"""

from typing import NamedTuple

import numpy as np

from ..compiling import inner, routine
from .graph import Graph, other_end, pairs_of

# A step makes one table, of `states` by `counts` cells that begin at `first`, from the one before.
STEP = np.dtype([(name, int) for name in ("history", "states", "counts", "first")])
BEGIN, END = -1, -2  # in place of a history: the steps that begin and end a piece
MOST_BITS, MOST_CELLS = 22, 2**24  # the cells of all tables take 134 MB


class Plan(NamedTuple):
    """The steps of the pieces that are summed exactly, after one step that stands for no piece."""

    steps: np.ndarray
    bit: np.ndarray  # (histories,): 0 for those that take turns
    wide: np.ndarray  # (histories,): whether its piece was left out


class _Scratch(NamedTuple):
    waiting: np.ndarray  # (histories,): how many of its partners have had no turn, or no bit
    holder: np.ndarray  # the history that holds each bit
    turns: np.ndarray  # those that have theirs still to come


@inner
def plan_of(graph: Graph, work_per_pair: float) -> Plan:
    """Plan each piece that takes at most so many multiplications for each of its pairs."""
    histories = len(graph.price)
    plan = Plan(
        np.zeros(2 * histories + 1, STEP),
        np.zeros(histories, np.int64),
        np.zeros(histories, np.bool_),
    )
    scratch = _Scratch(
        np.empty(histories, np.int64), np.empty(MOST_BITS, np.int64), np.empty(histories, np.int64)
    )
    piece, seen = np.empty(histories, np.int64), np.zeros(histories, np.bool_)
    plan.steps[0].history, plan.steps[0].states, plan.steps[0].counts = BEGIN, 1, 1
    used = 1
    for seed in range(graph.lefts):
        if seen[seed] or not len(pairs_of(graph, seed)):
            continue
        own = piece[: _find_piece(graph, seed, piece, seen)]
        pairs = 0
        for history in own:
            pairs += len(pairs_of(graph, history)) * (history < graph.lefts)
        allowed = work_per_pair * pairs
        by_lefts = _plan_piece(graph, plan, scratch, used, own, True, allowed)
        work = _plan_piece(graph, plan, scratch, used, own, False, min(by_lefts, allowed))
        if by_lefts < work:
            work = _plan_piece(graph, plan, scratch, used, own, True, allowed)
        if work == np.inf:
            for history in own:
                plan.wide[history] = True
            continue
        links_before = plan.steps[used - 1].counts - 1
        used += 1 + len(own)
        _add_step(plan, used, END, 1, links_before + plan.steps[used - 1].counts)
        used += 1
    return Plan(plan.steps[:used], plan.bit, plan.wide)


@routine
def _find_piece(graph: Graph, seed: int, piece: np.ndarray, seen: np.ndarray) -> int:
    """List the histories connected to `seed`, the furthest last; return how many there are."""
    piece[0], seen[seed], found, done = seed, True, 1, 0
    while done < found:
        for pair in pairs_of(graph, piece[done]):
            other = other_end(graph, pair, piece[done])
            if not seen[other]:
                piece[found], seen[other], found = other, True, found + 1
        done += 1
    return found


@routine
def _add_step(plan: Plan, index: int, history: int, states: int, counts: int) -> None:
    before, step = plan.steps[index - 1], plan.steps[index]
    step.history, step.states, step.counts = history, states, counts
    step.first = before.first + before.states * before.counts


@routine
def _plan_piece(
    graph: Graph,
    plan: Plan,
    scratch: _Scratch,
    index: int,
    piece: np.ndarray,
    lefts_take_turns: bool,
    allowed: float,
) -> float:
    """Write a piece's steps from `index` on. Return their work, or infinity if over `allowed`.

    It starts from a far end, and always gives the turn to the history that needs fewest new bits.
    A history keeps its bit until another needs it, since giving it up lengthens the axis of counts.
    """
    waiting, holder, turns, to_come = scratch.waiting, scratch.holder, scratch.turns, 0
    for history in piece:
        waiting[history], plan.bit[history] = len(pairs_of(graph, history)), 0
        if (history < graph.lefts) == lefts_take_turns:
            turns[to_come], to_come = history, to_come + 1
    _add_step(plan, index, BEGIN, 1, 1)
    bits, counts, work, largest, chosen = 0, 1, 0.0, 1.0, to_come - 1
    while to_come:
        history, to_come = turns[chosen], to_come - 1
        turns[chosen], options = turns[to_come], graph.alone[history]
        for pair in pairs_of(graph, history):
            other, options = other_end(graph, pair, history), options + graph.weight[pair]
            if plan.bit[other]:
                continue
            place = 0
            while place < bits and waiting[holder[place]]:
                place += 1
            if place == MOST_BITS:
                return np.inf
            if place < bits:
                index, counts = index + 1, counts + 1
                _add_step(plan, index, holder[place], plan.steps[index - 1].states, counts)
            bits, holder[place], plan.bit[other] = max(bits, place + 1), other, 1 << place
            for own in pairs_of(graph, other):
                waiting[other_end(graph, own, other)] -= 1
        for pair in pairs_of(graph, history):
            waiting[other_end(graph, pair, history)] -= 1
        index += 1
        _add_step(plan, index, history, 1 << bits, counts)
        work += (2 + len(pairs_of(graph, history)) / 2) * (counts << bits)
        largest *= max(options, 1.0)  # no cell can exceed this
        if work > allowed or largest > 1e300 or plan.steps[index].first > MOST_CELLS:
            return np.inf
        chosen = _next_turn(graph, turns[:to_come], waiting)
    for place in range(bits - 1, -1, -1):
        index, counts = index + 1, counts + 1
        _add_step(plan, index, holder[place], 1 << place, counts)
    return work


@routine
def _next_turn(graph: Graph, turns: np.ndarray, waiting: np.ndarray) -> int:
    """Choose, of the histories with a partner in reach, the one that brings fewest more into it."""
    chosen, least = 0, np.inf
    for place, history in enumerate(turns):
        in_reach = len(pairs_of(graph, history)) - waiting[history]
        cost = waiting[history] + 1 / (1 + in_reach)
        if in_reach and cost < least:
            chosen, least = place, cost
    return chosen
