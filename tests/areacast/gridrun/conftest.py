import pandas as pd
import pytest
from pypower_runs import readings, truth_of

import areacast
from cases.bundled import texas_loads


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """A quiet run in this process, into a new folder."""

    def start(case="case14", hours=240, **settings):
        out = tmp_path_factory.mktemp("run") / "out"
        return areacast.run(case, hours=hours, out=out, quiet=True, report=False, **settings)

    return start


@pytest.fixture(scope="session")
def plain(run):
    return run(horizons=[1, 24], save_measurements=True)


@pytest.fixture(scope="session")
def texas():
    return texas_loads().values


@pytest.fixture(scope="session")
def assert_same():
    """Two results hold the same rows, and numbers that agree to 1e-6 MW, degrees or per unit."""

    def check(first, second, tables=("loads", "states", "flows", "weights"), tolerance=1e-6):
        for name in tables:
            assert len(first.table(name))
            pd.testing.assert_frame_equal(first.table(name), second.table(name), rtol=0, atol=tolerance)

    return check


@pytest.fixture(scope="session")
def replay(run):
    def start(measurements, case="case14", hours=None, **settings):
        return run(case, hours, measurements=measurements, timezone="UTC", **settings)

    return start


@pytest.fixture(scope="session")
def usual(replay):
    """The run on PYPOWER's measurements in which nothing is unusual."""
    return replay(readings(truth_of()))
