from dataclasses import replace

import numpy as np
import pytest

from areas.dayahead.history import LoadHistory
from cases.loads.cleaning import RULES


def clean(days, **options):
    history = LoadHistory(days.slots, **options)
    return [history.add(days[: day + 1]) for day in range(len(days))]


def rules(codes):
    return {RULES[code] for code in codes}


@pytest.mark.parametrize(
    ("rule", "slots", "fault"),
    [
        ("missing", slice(5, 9), lambda load: np.nan),
        ("missing", slice(None), lambda load: np.nan),
        ("stuck", slice(8, 15), lambda load: load[0]),
        ("stuck", slice(None), lambda load: np.arange(24) % 3 / 10),
        ("spike", slice(1, 2), lambda load: 2 * load),
        ("spike", slice(23, 24), lambda load: 1e6),
        ("outlier", slice(None), lambda load: 1.5 * load),
    ],
)
def test_a_fault_is_named_and_repaired(days_of, rule, slots, fault):
    days = days_of(61)
    truth = days.load[60].copy()
    days.load[60, slots] = fault(truth[slots])
    day = clean(days)[60]
    assert rules(day.repaired_by[slots]) == {rule}
    assert np.count_nonzero(day.repaired_by) == len(truth[slots])
    np.testing.assert_allclose(day.repaired, truth, rtol=0.1)


def test_sound_loads_and_six_equal_hours_are_kept(days_of):
    days = days_of(120)
    days.load[70, 10:16] = days.load[70, 10]
    np.testing.assert_array_equal([day.repaired for day in clean(days)], days.load)


def test_solar_nights_are_not_stuck(days_of):
    days = days_of(40)
    solar = np.maximum(days.load - days.load.mean(axis=1, keepdims=True) - 5, 0)
    assert not any("stuck" in rules(day.repaired_by) for day in clean(replace(days, load=solar)))


def test_holidays_and_unusual_days_are_replaced_only_for_li(days_of):
    days = replace(days_of(101), holiday=np.arange(101) == 93)
    truth = days.load.copy()
    days.load[[93, 100]] *= 0.83
    cleaned = clean(days)
    for row, rule in ((93, "holiday"), (100, "three-sigma")):
        assert rules(cleaned[row].ordinary_by) == {rule}
        np.testing.assert_allclose(cleaned[row].ordinary, truth[row], rtol=0.08)
        np.testing.assert_array_equal(cleaned[row].repaired, days.load[row])


def test_a_lasting_change_is_accepted(days_of):
    days = days_of(80)
    days.load[60:] *= 2
    assert [row for row, day in enumerate(clean(days)) if day.repaired_by.any()] == [60, 61]


def test_switched_off_it_only_fills_gaps(days_of):
    days = days_of(50)
    days.load[40], days.load[45, 3] = 0.0, np.nan
    cleaned = clean(days, clean=False)
    assert [(row, rules(day.ordinary_by)) for row, day in enumerate(cleaned) if day.ordinary_by.any()] == [
        (45, {"", "missing"})
    ]
