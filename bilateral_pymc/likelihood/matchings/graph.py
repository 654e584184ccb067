"""The graph of plausible links, with its weights scaled so that no product of them overflows.

A link's log odds can run to hundreds, and a matching has many links. So each history gets a
*price*: its dual variable in the search for the best matching (the Hungarian method; Kuhn 1955).
Every matching holds each history once, linked or alone, so dividing by the prices changes no ratio.
Afterwards no weight exceeds 1 and the best matching weighs exactly 1, so whatever underflows is
negligible beside it.
"""

from typing import NamedTuple

import numpy as np

from ..compiling import inlined, inner, view

UNLINKED = -1


class Graph(NamedTuple):
    """Histories are numbered with the left-only ones first, and pairs run in order of the right."""

    lefts: int
    ends: np.ndarray  # (pairs, 2): each pair's left and right history
    start: np.ndarray  # (histories + 1,): where each history's run of `pairs` begins
    pairs: np.ndarray  # (2 x pairs,)
    log_odds: np.ndarray  # (pairs,)
    by_count: np.ndarray  # a further log factor for each number of links
    price: np.ndarray  # (histories,), on the log scale
    weight: np.ndarray  # (pairs,): the odds, divided by the prices of both ends
    alone: np.ndarray  # (histories,): the weight of staying unlinked, which is 1 over the price


@view
def pairs_of(graph: Graph, history: int) -> np.ndarray:
    """Return the pairs that a history is in."""
    return graph.pairs[graph.start[history] : graph.start[history + 1]]


@inlined
def other_end(graph: Graph, pair: int, history: int) -> int:
    """Return the history that `pair` joins to this one."""
    return graph.ends[pair, 0] + graph.ends[pair, 1] - history


@inner
def graph_of(
    pairs: np.ndarray, log_odds: np.ndarray, by_count: np.ndarray, lefts: int, rights: int
) -> Graph:
    """Return the graph of `pairs` (left, right), which are in order of the right and then left."""
    count, histories = len(pairs), lefts + rights
    graph = Graph(
        lefts,
        np.empty((count, 2), np.int64),
        np.zeros(histories + 1, np.int64),
        np.empty(2 * count, np.int64),
        log_odds,
        by_count,
        np.zeros(histories),
        np.empty(count),
        np.empty(histories),
    )
    for pair in range(count):
        graph.ends[pair, 0], graph.ends[pair, 1] = pairs[pair, 0], lefts + pairs[pair, 1]
        for history in graph.ends[pair]:
            graph.start[history + 1] += 1
    for history in range(histories):
        graph.start[history + 1] += graph.start[history]
    filled = np.zeros(histories, np.int64)
    for pair in range(count):
        for history in graph.ends[pair]:
            graph.pairs[graph.start[history] + filled[history]] = pair
            filled[history] += 1

    _set_prices(graph)
    for pair in range(count):
        left, right = graph.ends[pair, 0], graph.ends[pair, 1]
        graph.weight[pair] = np.exp(log_odds[pair] - graph.price[left] - graph.price[right])
    for history in range(histories):
        graph.alone[history] = np.exp(-graph.price[history])
    return graph


@inner
def _set_prices(graph: Graph) -> None:
    """Add the right histories to the best matching in turn, each by its shortest augmenting path.

    Dijkstra's search runs from the new history through links that it could take over. A path ends
    at a left history that is free, or at a right one that gives up its link.
    """
    price, partner = graph.price, np.full(len(graph.price), UNLINKED)
    distance, via = np.full(graph.lefts, np.inf), np.empty(graph.lefts, np.int64)
    reached = np.empty(graph.lefts, np.int64)  # those whose distance is final come first
    for root in range(graph.lefts, len(price)):
        right, here, found, final = root, 0.0, 0, 0
        shortest, last_right, last_left = np.inf, root, UNLINKED
        while True:
            if here + price[right] < shortest:
                shortest, last_right = here + price[right], right
            for pair in pairs_of(graph, right):
                left, slack = graph.ends[pair, 0], price[right] - graph.log_odds[pair]
                further = here + slack + price[left]
                further = further if right == root else max(further, here)  # against rounding
                if further < min(distance[left], shortest):
                    if distance[left] == np.inf:
                        reached[found], found = left, found + 1
                    distance[left], via[left] = further, right
            for place in range(final + 1, found):
                if distance[reached[place]] < distance[reached[final]]:
                    reached[final], reached[place] = reached[place], reached[final]
            if final == found or distance[reached[final]] >= shortest:
                break
            nearest, final = reached[final], final + 1
            if partner[nearest] == UNLINKED:
                shortest, last_right, last_left = distance[nearest], via[nearest], nearest
                break
            right, here = partner[nearest], distance[nearest]

        price[root] = -shortest
        for left in reached[:final]:
            price[left] += shortest - distance[left]
            if partner[left] != UNLINKED:
                price[partner[left]] -= shortest - distance[left]
        for left in reached[:found]:
            distance[left] = np.inf
        right, left = last_right, last_left
        while True:  # back along the path, each right history takes the next one's partner
            given_up, partner[right] = partner[right], left
            if left != UNLINKED:
                partner[left] = right
            if right == root:
                break
            right, left = via[given_up], given_up
