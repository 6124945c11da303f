"""Each folder was written by the release of its format, with scripts/fixtures/saved_forecaster.py."""

from pathlib import Path

import pandas as pd
import pytest

import areacast

FOLDERS = sorted(Path(__file__).parent.glob("forecaster*"))


def continued(forecaster, folder):
    steps = [forecaster.step(scan) for _, scan in pd.read_parquet(folder / "scans.parquet").groupby("time")]
    events = pd.concat([step.events for step in steps])
    assert events[["element", "value"]].to_numpy().tolist() == [["7", 1]]
    return pd.concat([step.loads for step in steps], ignore_index=True)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_saved_forecaster_continues_in_this_release(folder, recwarn):
    loads = continued(areacast.Forecaster.load(folder / "forecaster.npz"), folder)
    expected = pd.read_parquet(folder / "loads.parquet")
    pd.testing.assert_frame_equal(loads[["time", "bus"]], expected[["time", "bus"]])
    # Other predictors learn again, and then give forecasts of their own.
    has_learnt_again = any("learnt again" in str(warning.message) for warning in recwarn)
    error = (loads.p_mw - expected.p_mw).abs().sum() / expected.p_mw.sum()
    assert error < (0.03 if has_learnt_again else 1e-5)
