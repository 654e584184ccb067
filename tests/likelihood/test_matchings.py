"""The sum over matchings, and the moves on them, against a list of every matching."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import chisquare
from surveys import every_matching, mcse

from bilateral_pymc.likelihood import matchings
from bilateral_pymc.likelihood.matchings import UNLINKED, chances, estimate, move, resample

NO_LINK = -np.inf


def summed(odds, by_count=None, work=1e9):
    """Sum a matrix of log odds, lefts by rights. With no `work` allowed, every piece is wide."""
    odds = np.array(odds, float)
    right, left = np.nonzero(odds.T > NO_LINK)
    by_count = np.zeros(min(odds.shape) + 1) if by_count is None else by_count
    pairs = np.column_stack([left, right])
    return matchings.sum_matchings(pairs, odds[left, right], by_count, *odds.shape, float(work))


def unlinked(found):
    return np.full(len(found.graph.price) - found.graph.lefts, UNLINKED)


def ring(size, own, neighbour):
    """Each right history suits its own left one and the next: two pairings, a whole cycle apart."""
    odds = np.full((size, size), NO_LINK)
    odds[range(size), range(size)], odds[np.roll(range(size), -1), range(size)] = own, neighbour
    return odds


@st.composite
def graphs(draw, most=5):
    """Log odds from -20 to 300. A few values recur, which makes ties, and some links are barred."""
    shape = draw(st.tuples(st.integers(1, most), st.integers(1, most)))
    recurring = draw(st.lists(st.floats(-20, 300), min_size=1, max_size=2))
    values = st.one_of(
        st.just(NO_LINK),
        st.floats(-20, 300),
        st.floats(-3, 3),
        st.sampled_from(recurring),
        st.floats(-1, 1).map(lambda gap: recurring[0] + gap),
    )
    odds = draw(st.lists(values, min_size=shape[0] * shape[1], max_size=shape[0] * shape[1]))
    by_count = draw(st.lists(st.floats(-2, 2), min_size=min(shape) + 1, max_size=min(shape) + 1))
    return np.reshape(odds, shape), np.array(by_count)


@settings(max_examples=300)
@given(graphs())
@example((ring(6, 300.0, 300.0), np.zeros(7)))
@example((ring(5, 100.0, 99.9), np.linspace(0, 3, 6)))
@example((np.full((5, 5), 300.0), np.zeros(6)))
@example((np.array([[84.8, 31.0], [35.0, 80.0]]), np.zeros(3)))
def test_the_sum_and_the_chances_are_exact(case):
    found = summed(*case)
    _, made, logs = every_matching(found.graph)
    assert found.is_exact
    assert found.log_sum == pytest.approx(logsumexp(logs), abs=1e-9)
    assert chances(found) == pytest.approx(np.exp(logs - logsumexp(logs)) @ made, abs=1e-9)


def over_subsets(odds, by_count):
    """Sum in logs over every subset of the right histories, which needs no order and no price."""
    subsets = np.arange(2 ** odds.shape[1])
    logs = np.where(subsets == 0, 0.0, -np.inf)
    for row in odds:
        options = [
            np.where(subsets & 1 << right, logs[subsets ^ 1 << right] + value, -np.inf)
            for right, value in enumerate(row)
        ]
        logs = np.logaddexp.reduce([logs, *options])
    counts = np.minimum(np.bitwise_count(subsets), len(by_count) - 1)
    return logsumexp(logs + by_count[counts])


@given(seed=st.integers(0, 2**32), top=st.sampled_from([3.0, 30.0, 300.0]))
def test_long_graphs_in_several_pieces_are_exact(seed, top):
    rng = np.random.default_rng(seed)
    near = abs(rng.uniform(0, 10, (14, 1)) - rng.uniform(0, 10, 12)) < rng.uniform(0.5, 2.5)
    odds = np.where(near, rng.uniform(-top / 10, top, near.shape), NO_LINK)
    by_count = rng.normal(0, 1, 13)
    found = summed(odds, by_count)
    assert found.log_sum == pytest.approx(over_subsets(odds, by_count), abs=1e-8)
    nudged = odds + 1e-5 * (direction := rng.normal(size=odds.shape))
    slope = (summed(nudged, by_count).log_sum - found.log_sum) / 1e-5
    assert slope == pytest.approx(chances(found) @ direction.T[near.T], abs=1e-3)


def test_a_thin_graph_is_exact_at_any_length_and_from_either_flank():
    cycle = summed(ring(150, 300.0, 299.99), work=matchings.WORK_PER_PAIR)
    assert cycle.is_exact
    assert cycle.log_sum == pytest.approx(150 * 300 + np.log1p(np.exp(-1.5)))
    for shape in [(2, 60), (60, 2)]:
        star = summed(np.zeros(shape), work=matchings.WORK_PER_PAIR)
        assert star.is_exact
        assert star.log_sum == pytest.approx(np.log(1 + 120 + 60 * 59))


@given(graphs(most=4))
def test_draws_are_independent_and_have_the_exact_distribution(case):
    found, rng = summed(*case), np.random.default_rng(0)
    states, _, logs = every_matching(found.graph)
    matching, seen = unlinked(found), Counter()
    for _ in range(1000):
        resample(found, matching, rng)
        seen[states.index(tuple(matching))] += 1
    expected = 1000 * np.exp(logs - logsumexp(logs))
    assert expected[list(seen)].min() > 1e-6
    cell = np.where(expected > 20, np.arange(len(states)), np.argmax(expected))
    observed = np.bincount(cell[list(seen)], list(seen.values()), len(states))
    kept = np.unique(cell)
    if len(kept) > 1:
        assert chisquare(observed[kept], np.bincount(cell, expected)[kept]).pvalue > 1e-5


def assert_mean(values, exact):
    """Within 4.5 Monte Carlo errors, and no worse than if only one draw in 30 were effective."""
    error = min(mcse(values), np.std(values) * np.sqrt(30 / len(values))) if np.ptp(values) else 0
    assert abs(np.mean(values) - exact) < 4.5 * error + 10 / len(values)


@given(graphs())
@example((ring(2, 20.0, 19.65), np.zeros(3)))
@example((ring(8, 300.0, 299.9), np.zeros(9)))
@example((np.full((4, 5), 300.0), np.zeros(5)))
def test_exchanges_visit_each_link_as_often_as_they_should(case):
    found, rng = summed(*case, work=0), np.random.default_rng(0)
    matching, made = unlinked(found), np.zeros((1520, len(found.graph.ends)))
    for draw in made:
        resample(found, matching, rng)
        draw[matching[matching != UNLINKED]] = 1
    for own, exact in zip(made[20:].T, chances(summed(*case)), strict=True):
        assert_mean(own, exact)


@pytest.mark.parametrize("works", [(0, 0), (1e9, 0), (12, 12)], ids=["wide", "one exact", "mixed"])
@pytest.mark.parametrize("top", [2.0, 200.0])
def test_dragging_moves_between_two_graphs_by_the_ratio_of_their_sums(works, top):
    rng = np.random.default_rng(1)
    odds = np.full((2, 7, 7), NO_LINK)
    odds[:, :5, :5] = top + rng.normal(0, 1, (2, 5, 5))
    odds[:, 5:, 5:] = rng.normal(0, 1, (2, 2, 2))
    odds[0, 0, 0] = odds[1, 6, 6] = NO_LINK  # each graph lacks a link of the other
    counts = rng.normal(0, 0.5, (2, 8))
    both = [summed(*own) for own in zip(odds, counts, works, strict=True)]
    exact = [summed(*own) for own in zip(odds, counts, strict=True)]
    assert not both[1].is_exact
    assert both[1].plan.wide.all() == (works[1] == 0)

    here, matching, visited = 0, unlinked(both[0]), []
    for _ in range(6000):
        resample(both[here], matching, rng)
        visited.append((here, here and 0 in matching))
        trial = matching.copy()
        if -rng.standard_exponential() < move(both[here], both[1 - here], trial, rng):
            here, matching = 1 - here, trial
    share = 1 / (1 + np.exp(exact[0].log_sum - exact[1].log_sum))
    assert 0.05 < share < 0.95
    assert_mean(np.array(visited, float)[:, 0], share)
    assert_mean(np.array(visited, float)[:, 1], share * chances(exact[1])[0])


@given(graphs())
def test_belief_propagation_keeps_within_bethes_bounds(case):
    """The Bethe permanent is at most the permanent, and short of it by at most log 2 a link."""
    exact, found = summed(case[0]), summed(case[0], work=0)
    assert -0.05 < exact.log_sum - found.log_sum < np.log(2) * min(case[0].shape) + 0.05


@given(
    seed=st.integers(0, 2**32), mean=st.sampled_from([0, 100]), scale=st.sampled_from([0.5, 3.0])
)
def test_a_wide_sum_is_estimated_without_bias(seed, mean, scale):
    rng = np.random.default_rng(seed)
    odds = np.where(rng.random((4, 5)) < 0.7, rng.normal(mean, scale, (4, 5)), NO_LINK)
    by_count = rng.normal(0, 0.3, 5)
    value, error = estimate(summed(odds, by_count, work=0), 4000, rng)
    assert abs(value - summed(odds, by_count).log_sum) < 4.5 * error + 1e-3


def test_nothing_to_link_sums_to_the_factor_for_no_links():
    for shape in itertools.product([0, 2], repeat=2):
        by_count = np.full(min(shape) + 1, 0.7)
        assert summed(np.full(shape, NO_LINK), by_count).log_sum == pytest.approx(0.7)
