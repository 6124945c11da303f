"""format1/ was written by the first release, with scripts/fixtures/stored_run.py. It is never made again."""

import shutil
from pathlib import Path

import pandas as pd

import areacast

STORED = Path(__file__).parent / "format1"


def test_a_run_of_format_1_opens():
    run = areacast.open_run(STORED)
    assert run.summary["format"] == 1 and run.complete and "Bus load" in str(run)
    assert len(run.loads) and run.loads.p_mw.notna().all() and run.states.bus.nunique() == 14


def test_a_run_of_format_1_resumes(tmp_path):
    stored = areacast.open_run(STORED)
    out = shutil.copytree(STORED, tmp_path / "run")
    run = areacast.run(out=out, resume=True, hours=stored.summary["steps"] + 24)
    assert run.complete
    for name in ("loads", "states"):
        before, after = stored.table(name), run.table(name)
        pd.testing.assert_frame_equal(after[: len(before)][before.columns], before)
        assert len(after) == len(before) + 24 * before.bus.nunique()
        assert not after.duplicated(["time", "horizon", "bus"]).any()
    new = run.loads[len(stored.loads) :]
    assert (new.p_mw - new.p_true_mw).abs().sum() < 0.1 * new.p_true_mw.sum()
