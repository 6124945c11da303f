"""Fixtures for the day-ahead tests: synthetic loads, and a small ensemble that trains quickly."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from areas.dayahead.days import Days, block_means
from areas.dayahead.models import elm


@pytest.fixture(autouse=True)
def small_ensemble(monkeypatch):
    monkeypatch.setattr(elm, "MEMBERS", elm.GROUP)
    monkeypatch.setattr(elm, "HIDDEN_NODES", (20, 40))
    monkeypatch.setattr(elm, "PAPER_NODES", 40)


def synthetic_loads(days, *, minutes=60, start="2021-01-04", timezone=None, seed=0):
    """A load with a daily and a weekly course, a response to heat, and 1% noise."""
    random = np.random.default_rng(seed)
    times = pd.date_range(
        start, periods=days * 1440 // minutes, freq=f"{minutes}min", tz=timezone, name="time"
    )
    angle = 2 * np.pi * (times.hour + times.minute / 60).to_numpy() / 24
    memory = 0.98 ** (minutes / 60)
    spell = lfilter([4 * np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=len(times)))
    temperature = 22 - 4 * np.cos(angle - 0.8) + spell
    load = (
        (100 - 20 * np.cos(angle - 0.5)) * np.where(times.weekday >= 5, 0.85, 1) * (0.6 + 0.02 * temperature)
    )
    load *= 1 + 0.01 * random.normal(size=len(times))
    return pd.DataFrame({"load": load, "temperature": temperature}, times)


@pytest.fixture(scope="session")
def loads():
    return synthetic_loads


@pytest.fixture(scope="session")
def days_of():
    def days_of(count, minutes=60):
        frame = synthetic_loads(count, minutes=minutes)
        load, temperature = frame.to_numpy().T.reshape(2, count, -1)
        none = np.zeros(count, bool)
        return Days(np.arange(count) + 18631, load, ~none, none, none, block_means(temperature))

    return days_of
