"""The exact sum over matchings, by variable elimination (Dechter 1999), and exact draws from it.

A table sums the weights of the partial matchings so far. Its rows are *states*: which of the
histories in reach are taken. Its columns count the links of those that are out of reach again.
A turn links one history in each possible way, and a history that gives up its bit is summed out.
The table that ends a piece has one row, and counts the links of all pieces so far.

Going back through the tables gives each link's chance, or a draw.
"""

from typing import Any

import numpy as np

from ..compiling import inlined, inner, routine, view
from .graph import UNLINKED, Graph, other_end, pairs_of
from .plan import BEGIN, END, Plan


@view
def table(cells: np.ndarray, step: Any) -> np.ndarray:
    """Return the table that a step made, row after row."""
    return cells[step.first : step.first + step.states * step.counts]


@inlined
def _add(to: np.ndarray, weight: float, values: np.ndarray) -> None:
    for cell in range(len(values)):
        to[cell] += weight * values[cell]


@inlined
def _dot(values: np.ndarray, others: np.ndarray) -> float:
    total = 0.0
    for cell in range(len(values)):
        total += values[cell] * others[cell]
    return total


@inlined
def _total(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@inlined
def _earlier_pieces(plan: Plan, end: int) -> int:
    """Return the step that ended the pieces before the one that `end` ends."""
    while plan.steps[end].history != BEGIN:
        end -= 1
    return end - 1


@inner
def sum_forwards(graph: Graph, plan: Plan) -> tuple[np.ndarray, float]:
    """Return the cells of every table, and the log of the sum that the last was divided by."""
    cells = np.zeros(plan.steps[-1].first + plan.steps[-1].counts)
    return cells, _fill(graph, plan, cells)


@routine
def _fill(graph: Graph, plan: Plan, cells: np.ndarray) -> float:
    log_scale = 0.0
    for index, step in enumerate(plan.steps):
        history, before = step.history, plan.steps[index - 1]
        old, new, counts = table(cells, before), table(cells, step), before.counts
        if history == BEGIN:
            new[0] = 1.0
        elif history == END:
            earlier, scale = table(cells, plan.steps[_earlier_pieces(plan, index)]), _total(old)
            for links in range(counts):
                _add(new[links:], old[links] / scale, earlier)
            log_scale += np.log(scale)
        elif plan.bit[history]:
            bit = plan.bit[history]
            for state in range(before.states):
                taken, row = state & bit > 0, old[state * counts : (state + 1) * counts]
                weight = 1.0 if taken else graph.alone[history]
                _add(new[(state & ~bit) * step.counts + taken :], weight, row)
        else:
            _add(new, graph.alone[history], old)
            for pair in pairs_of(graph, history):
                # The states in which the partner is free come in runs of this many cells.
                run = plan.bit[other_end(graph, pair, history)] * counts
                for first in range(0, len(old), 2 * run):
                    _add(new[first + run :], graph.weight[pair], old[first : first + run])
    return log_scale


@inner
def sum_backwards(
    graph: Graph, plan: Plan, cells: np.ndarray, factors: np.ndarray, chance: np.ndarray
) -> None:
    """Add to each link's `chance`, where `factors` weigh the numbers of links in the last table."""
    by_cells = np.zeros(len(cells))  # the derivative of the log of the sum
    _add(table(by_cells, plan.steps[-1]), 1 / _dot(table(cells, plan.steps[-1]), factors), factors)
    _pull_back(graph, plan, cells, by_cells, chance)


@routine
def _pull_back(
    graph: Graph, plan: Plan, cells: np.ndarray, by_cells: np.ndarray, chance: np.ndarray
) -> None:
    for index in range(len(plan.steps) - 1, 0, -1):
        step, before = plan.steps[index], plan.steps[index - 1]
        history, old, counts = step.history, table(cells, before), before.counts
        by_old, by_new = table(by_cells, before), table(by_cells, step)
        if history == BEGIN:
            continue
        if history == END:
            earlier, scale = plan.steps[_earlier_pieces(plan, index)], _total(old)
            for links in range(counts):
                by_sum = by_new[links : links + earlier.counts]
                by_old[links] = _dot(by_sum, table(cells, earlier)) / scale
                _add(table(by_cells, earlier), old[links] / scale, by_sum)
        elif plan.bit[history]:
            bit = plan.bit[history]
            for state in range(before.states):
                taken = state & bit > 0
                first = (state & ~bit) * step.counts + taken
                weight = 1.0 if taken else graph.alone[history]
                _add(by_old[state * counts :], weight, by_new[first : first + counts])
        else:
            _add(by_old, graph.alone[history], by_new[: len(old)])
            for pair in pairs_of(graph, history):
                run = plan.bit[other_end(graph, pair, history)] * counts
                for first in range(0, len(old), 2 * run):
                    free = old[first : first + run]
                    by_taken = by_new[first + run : first + run + len(free)]
                    chance[pair] += graph.weight[pair] * _dot(free, by_taken)
                    _add(by_old[first:], graph.weight[pair], by_taken)


@routine
def draw_backwards(
    graph: Graph,
    plan: Plan,
    cells: np.ndarray,
    factors: np.ndarray,
    matching: np.ndarray,
    uniforms: np.ndarray,
) -> None:
    """Draw the links of the planned pieces into `matching`, with a uniform for each step.

    Each cell is a sum of terms from the table before it. One of them is chosen by its size.
    """
    last = table(cells, plan.steps[-1])
    point, links, state, count = uniforms[0] * _dot(last, factors), 0, 0, 0
    for option in range(len(last)):
        term = last[option] * factors[option]
        if point >= 0 and term > 0:
            links, point = option, point - term
    for index in range(len(plan.steps) - 1, 0, -1):
        step, before = plan.steps[index], plan.steps[index - 1]
        history, old, counts = step.history, table(cells, before), before.counts
        if history == BEGIN:
            continue
        if history == END:
            earlier = table(cells, plan.steps[_earlier_pieces(plan, index)])
            point, state = uniforms[index] * table(cells, step)[links] * _total(old), 0
            for option in range(max(links - len(earlier) + 1, 0), min(links + 1, counts)):
                term = old[option] * earlier[links - option]
                if point >= 0 and term > 0:
                    count, point = option, point - term
            links -= count
            continue
        point = uniforms[index] * table(cells, step)[state * step.counts + count]
        alone = graph.alone[history] * _cell(old, before, state, count)
        point = point - alone if alone > 0 else point
        if plan.bit[history]:
            bit = plan.bit[history]
            if history >= graph.lefts:
                matching[history - graph.lefts] = UNLINKED
            if point >= 0 and _cell(old, before, state | bit, count - 1) > 0:
                state, count = state | bit, count - 1
            continue
        made, made_bit = UNLINKED, 0
        for pair in pairs_of(graph, history):
            bit = plan.bit[other_end(graph, pair, history)]
            term = graph.weight[pair] * _cell(old, before, state ^ bit, count) * (state & bit > 0)
            if point >= 0 and term > 0:
                made, made_bit, point = pair, bit, point - term
        state ^= made_bit
        if made != UNLINKED:
            matching[graph.ends[made, 1] - graph.lefts] = made
        elif history >= graph.lefts:
            matching[history - graph.lefts] = UNLINKED


@inlined
def _cell(values: np.ndarray, step: Any, state: int, count: int) -> float:
    inside = state < step.states and 0 <= count < step.counts
    return values[state * step.counts + count] if inside else 0.0
