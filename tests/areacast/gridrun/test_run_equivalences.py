"""What must not change a result: ranks, blocks, who holds the weights, and the future."""

import numpy as np
import pandas as pd
import pytest

import areacast

FAULTS = {"gross": 0.02, "missing": 0.05, "silent_areas": [{"area": 2, "from_hour": 100}]}


@pytest.mark.parametrize("ranks", [3, 5])
def test_ranks_change_nothing(cli, plain, assert_same, tmp_path, ranks):
    words = ["run", "case14", "--areas", 4, "--hours", 240, "--horizons", "1,24", "--no-report"]
    done = cli(*words, "--out", tmp_path, ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Bus load, WAPE") == 2
    result = areacast.open_run(tmp_path)
    assert_same(plain, result)
    assert len(result.summary["timings"]["ranks"]) == ranks


def test_ieee_118_on_nine_ranks_is_as_in_one_process(cli, run, assert_same, tmp_path):
    done = cli("run", "case118", "--hours", 130, "--block", 50, "--no-report", "--out", tmp_path, ranks=9)
    assert done.returncode == 0, done.stderr
    assert_same(run("case118", 130), areacast.open_run(tmp_path))


@pytest.mark.parametrize("block", [1, 37])
def test_blocks_change_nothing(run, plain, assert_same, block):
    assert_same(plain, run(horizons=[1, 24], block=block))


def test_blocks_change_nothing_under_faults(run, assert_same):
    assert_same(run(world=FAULTS), run(world=FAULTS, block=7), ("loads", "states", "flags"))


def test_owners_hold_the_same_weights_as_the_coordinator(run, plain, assert_same):
    assert_same(plain, run(horizons=[1, 24], aggregate="neighbours"))


def test_a_horizon_does_not_depend_on_the_others(run, plain):
    loads = plain.loads
    expected = loads[loads.horizon == 24].reset_index(drop=True)
    pd.testing.assert_frame_equal(run(horizons=24).loads, expected, rtol=0, atol=1e-6)


def test_editing_the_future_leaves_earlier_forecasts(run, texas):
    loads = texas.iloc[:260].assign(temperature=np.sin(np.arange(260) / 4))
    loads.iloc[0, :8] = 1.1 * loads.iloc[:, :8].max()  # the peaks set the size of the world
    edited, last = loads.copy(), loads.index[200]
    edited.iloc[201:] *= 0.8
    before, after = (run(hours=260, loads=each, horizons=[1, 24]) for each in (loads, edited))
    for name, columns in (("loads", ["p_mw", "q_mvar", "p_low_mw"]), ("states", ["vm_pu", "va_deg"])):
        first, second = before.table(name), after.table(name)
        earlier = first.time - pd.to_timedelta(first.horizon, unit="h") <= last
        assert (first.time[earlier] > last).any()
        pd.testing.assert_frame_equal(first[earlier][columns], second[earlier][columns], check_exact=True)
        assert not np.allclose(first[~earlier][columns], second[~earlier][columns])


def test_the_world_does_not_depend_on_the_partition(run, plain):
    columns = ["p_true_mw", "q_true_mvar", "p_metered_mw", "q_metered_mvar"]
    pd.testing.assert_frame_equal(run(areas=1, horizons=[1, 24]).loads[columns], plain.loads[columns])


def test_repeats_are_runs_with_successive_seeds_on_any_ranks(cli, run, tmp_path):
    words = ["run", "case14", "--model", "dc", "--hours", 120, "--repeats", 4, "--no-report"]
    done = cli(*words, "--out", tmp_path, ranks=3)
    assert done.returncode == 0, done.stderr
    spread, alone = areacast.open_run(tmp_path), run(hours=120, model="dc", repeats=4)
    pd.testing.assert_frame_equal(spread.repeats, alone.repeats)
    third = run(hours=120, model="dc", seed=2).summary["scores"]["1"]["load_wape_percent"]
    assert alone.repeats.load_wape_percent[2] == pytest.approx(third)
    assert alone.repeats.load_wape_percent.nunique() == 4
    assert len(alone.curves) == len(alone.totals)
