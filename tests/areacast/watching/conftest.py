import pandas as pd
import pytest

import areacast


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    """Nine days of IEEE 14 with outages, moving taps, lost readings and a temperature."""
    out = tmp_path_factory.mktemp("simulated")
    world = {"preset": "realistic", "forced_outages": 10, "missing": 0.01}
    settings = {"hours": 216, "save_measurements": True, "report": False, "quiet": True}
    rows = areacast.run("case14", out=out, areas=2, world=world, **settings).measurements
    times = rows.time.unique()[::3]
    warmth = {"kind": "temperature", "element": "grid", "timezone": rows.timezone[0]}
    warmth = pd.DataFrame({"time": times, "value": 10.0 + times.hour, **warmth})
    return pd.concat([rows, warmth]).sort_values("time", kind="stable", ignore_index=True)


@pytest.fixture(scope="session")
def hours(recorded):
    """The rows from one hour up to another."""
    hour = pd.factorize(recorded.time)[0]
    return lambda first, end: recorded[(hour >= first) & (hour < end)]


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"
