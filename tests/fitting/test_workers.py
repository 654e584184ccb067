"""Pools of worker processes."""

import multiprocessing
import sys

from bilateral_pymc.fitting.workers import pool_of


def test_leaving_a_pool_ends_its_own_workers_and_no_others():
    before, first = set(multiprocessing.active_children()), pool_of(1)
    first.__enter__().submit(int).result()
    (own,) = set(multiprocessing.active_children()) - before
    with pool_of(1) as second:
        second.submit(int).result()
        first.__exit__(None, None, None)
        assert not own.is_alive()
        assert second.submit(int, "7").result() == 7


def test_windows_is_asked_for_no_more_workers_than_it_allows(monkeypatch):
    context = multiprocessing.get_context("spawn")
    context.Lock()  # loads what multiprocessing needs on the true platform
    monkeypatch.setattr(sys, "platform", "win32")
    with pool_of(64, context=context) as pool:
        assert pool._max_workers == 61
        monkeypatch.undo()
