"""Calls that are spread over threads."""

import os
import sys
import threading
from functools import partial

import pytest

from areas.numerics import threads


@pytest.mark.parametrize("cores", [1, 3])
def test_results_come_in_order_and_few_calls_are_made_ahead(monkeypatch, cores):
    monkeypatch.setattr(threads, "usable_cores", lambda: cores)
    numbers = iter(range(20))
    results = threads.in_threads(partial(pow, number, 2) for number in numbers)
    assert [next(results) for _ in range(5)] == [0, 1, 4, 9, 16]
    assert next(numbers) <= 5 + cores


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(threads.in_threads(partial(divmod, 1, number) for number in (1, 0, 2)))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux gives each thread a priority")
def test_a_call_at_lower_priority_leaves_the_callers_as_it_was():
    def niceness():
        return os.getpriority(os.PRIO_PROCESS, threading.get_native_id())

    before = niceness()
    assert threads.at_lower_priority(niceness) == min(before + threads.NICENESS, 19)
    assert niceness() == before
