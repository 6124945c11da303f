"""Each folder was written by the release of its format, with scripts/fixtures/stored_run.py, and stays so.

The Parquet file beside it holds the loads that the same release forecast when it resumed that run for a day.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import areacast
from areacast.gridrun.storage.checkpoint import Checkpoint

STORED_HOURS = 56
# After a switching the reconciler hardly weighs the states, and is less exact.
TOLERANCE_MW = {"format1": 1e-6, "format2": 1e-3}


@pytest.fixture(params=["format1", "format2"])
def original(request):
    return Path(__file__).parent / request.param


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def assert_continued(run, original):
    stored = areacast.open_run(original)
    assert run.complete
    for name in ("loads", "states"):
        before, after = stored.table(name), run.table(name)
        pd.testing.assert_frame_equal(after[: len(before)][before.columns], before)
        assert len(after) == len(before) + 24 * before.bus.nunique()
        assert not after.duplicated(["time", "horizon", "bus"]).any()


def test_a_stored_run_opens(original):
    run = areacast.open_run(original)
    assert f"format{run.summary['format']}" == original.name and run.complete and "Bus load" in str(run)
    assert len(run.loads) and run.loads.p_mw.notna().all() and run.states.bus.nunique() == 14


def test_a_stored_run_is_restored_and_continues_as_in_its_own_release(original, out, capsys):
    run = areacast.run(out=out, resume=True, hours=STORED_HOURS + 24)
    assert "learnt again" not in capsys.readouterr().err
    assert_continued(run, original)
    expected = pd.read_parquet(f"{original}_continued.parquet")
    continued = run.loads[-len(expected) :].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        continued[expected.columns], expected, rtol=0, atol=TOLERANCE_MW[original.name]
    )


def test_the_forecasts_come_from_the_checkpoint_and_not_from_the_data(out):
    """Learning the steps again would give the same numbers, so the stored forecast is made recognisable."""
    checkpoint = Checkpoint.read(out / "checkpoint.npz")
    checkpoint.states[0][".recorder.ledger.lines.0.1.held"][0, :, 0] = np.arange(11)
    with (out / "checkpoint.npz").open("wb") as file:
        checkpoint.write(file)
    loads = areacast.run(out=out, resume=True, hours=STORED_HOURS + 1, quiet=True).loads
    assert loads.p_mw[-11:].tolist() == pytest.approx(100 * np.arange(11))


def test_a_stored_run_is_learnt_again_when_the_predictors_have_changed(original, out, capsys, monkeypatch):
    monkeypatch.setattr("areas.prediction.svr_expert.POOLED_WINDOW", 100)
    monkeypatch.setattr("areas.prediction.residual.learners.ResidualElm.HIDDEN_NODES", 5)
    run = areacast.run(out=out, resume=True, hours=STORED_HOURS + 24)
    assert "learnt again" in capsys.readouterr().err
    assert_continued(run, original)
    new = run.loads[-24 * 11 :]
    assert (new.p_mw - new.p_true_mw).abs().sum() < 0.1 * new.p_true_mw.sum()
