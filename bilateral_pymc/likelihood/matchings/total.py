"""The sum over all matchings: exact where the graph allows it, and what a sampler needs of it."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..compiling import kernel
from .approximate import propagate, sample_by_importance
from .exact import draw_backwards, sum_backwards, sum_forwards, table
from .exchange import drag
from .graph import UNLINKED, Graph, graph_of
from .plan import Plan, plan_of

# Up to this many multiplications for each pair, a piece's sum costs no more than its integrals.
WORK_PER_PAIR = 2.0**13
STAGES = 16  # of exchanges, for each draw of the links and each move of the parameters


class Matchings(NamedTuple):
    """The sum over the matchings of a graph."""

    graph: Graph
    plan: Plan
    cells: np.ndarray  # the tables of the narrow pieces
    log_scale: float  # by which the last of those falls short of the sum, with all prices
    wide_chance: np.ndarray  # (pairs,): by belief propagation, and 0 in the narrow pieces
    is_exact: bool  # whether every piece is narrow
    log_sum: float


@kernel
def sum_matchings(
    pairs: np.ndarray,
    log_odds: np.ndarray,
    by_count: np.ndarray,
    lefts: int,
    rights: int,
    work_per_pair: float,
) -> Matchings:
    """Sum the product of the links' odds, times ``exp(by_count[links])``, over every matching.

    `pairs` (left, right) are in order of the right, and then of the left. `by_count` runs from no
    links to ``min(lefts, rights)``, and should be about level where the matchings have their mass.
    """
    graph = graph_of(pairs, log_odds, by_count, lefts, rights)
    plan = plan_of(graph, work_per_pair)
    cells, log_scale = sum_forwards(graph, plan)
    is_exact, wide_links = True, 0.0
    for history, price in enumerate(graph.price):
        log_scale, is_exact = log_scale + price, is_exact and not plan.wide[history]
    log_wide, chance, _ = propagate(graph, plan.wide, 0.0)
    for own in chance:
        wide_links += own
    log_sum = log_scale + log_wide + _count_factors(graph, plan, cells, wide_links)[1]
    return Matchings(graph, plan, cells, log_scale, chance, is_exact, log_sum)


@kernel
def _count_factors(
    graph: Graph, plan: Plan, cells: np.ndarray, wide_links: float
) -> tuple[np.ndarray, float]:
    """Weigh each number of links in the narrow pieces, given that in the wide ones.

    Returns those factors to some scale, and the log of the last table's sum under them.
    """
    last, most = table(cells, plan.steps[-1]), len(graph.by_count) - 1
    logs, highest, whole = np.full(len(last), -np.inf), -np.inf, int(wide_links)
    for links in range(len(last)):
        if last[links] > 1e-300:
            below = graph.by_count[min(links + whole, most)]
            above = graph.by_count[min(links + whole + 1, most)]
            logs[links] = below + (wide_links - whole) * (above - below)
            highest = max(highest, logs[links] + np.log(last[links]))
    factors, total = np.empty(len(last)), 0.0
    for links in range(len(last)):
        factors[links] = np.exp(logs[links] - highest)
        total += factors[links] * last[links]
    return factors, highest + np.log(total)


@kernel
def chances(summed: Matchings) -> np.ndarray:
    """Return the chance of each link, which is the derivative of ``log_sum`` by its log odds."""
    chance, wide_links = summed.wide_chance.copy(), 0.0
    for own in chance:
        wide_links += own
    factors = _count_factors(summed.graph, summed.plan, summed.cells, wide_links)[0]
    sum_backwards(summed.graph, summed.plan, summed.cells, factors, chance)
    return chance


def resample(summed: Matchings, matching: np.ndarray, rng: np.random.Generator) -> None:
    """Update a matching: by exchanges if a piece is wide, and the narrow ones by an exact draw."""
    if not summed.is_exact:
        drag(summed.graph, summed.graph, matching, STAGES, rng)
    # Handing a kernel its random numbers is much quicker than handing it a generator.
    uniforms = rng.random(len(summed.plan.steps))
    _draw(summed.graph, summed.plan, summed.cells, matching, uniforms)


@kernel
def _draw(
    graph: Graph, plan: Plan, cells: np.ndarray, matching: np.ndarray, uniforms: np.ndarray
) -> None:
    wide_links = 0.0
    for right, pair in enumerate(matching):
        if plan.wide[graph.lefts + right]:
            wide_links += pair != UNLINKED
        else:
            matching[right] = UNLINKED
    factors = _count_factors(graph, plan, cells, wide_links)[0]
    draw_backwards(graph, plan, cells, factors, matching, uniforms)


def move(old: Matchings, new: Matchings, matching: np.ndarray, rng: np.random.Generator) -> float:
    """Return the sums' part in the log Metropolis ratio of a move of the parameters.

    Where both sums are exact, that is their ratio, and the links must be drawn afresh before they
    are used. Otherwise `matching` is dragged along, and becomes that of the proposal.
    """
    if old.is_exact and new.is_exact:
        return new.log_sum - old.log_sum
    if old.is_exact:
        resample(old, matching, rng)
    return drag(old.graph, new.graph, matching, STAGES, rng)


def estimate(summed: Matchings, draws: int, rng: np.random.Generator) -> tuple[float, float]:
    """Return the log of an unbiased estimate of the sum, and its standard error; 0 if exact."""
    if summed.is_exact:
        return summed.log_sum, 0.0
    graph, plan = summed.graph, summed.plan
    logs, counts = sample_by_importance(graph, plan.wide, draws, rng)
    for count in np.unique(counts):
        logs[counts == count] += _count_factors(graph, plan, summed.cells, float(count))[1]
    log_mean = logsumexp(logs) - np.log(draws)
    return summed.log_scale + log_mean, float(np.exp(logs - log_mean).std() / np.sqrt(draws))
