"""The work on the whole grid goes to other ranks by time, and that changes nothing but the speed."""

import shutil

import pytest

import areacast
from areacast.gridrun.execution.lending import COORDINATOR_SHARE, WHOLE_GRID_SHARE, Lending, lent_shares
from scripts.checks.cluster_jobs import largest_difference

# Every kind of state that passes from rank to rank is at work here.
WORLD = {"preset": "realistic", "forced_outages": 60, "planned_outages": 60, "missing": 0.05}
SETTINGS = {"case": "case14", "areas": 2, "horizons": [1, 30], "world": WORLD, "save_measurements": True}
SETTINGS |= {"report": False, "quiet": True}

ON_OTHER_DISKS = f"""
import sys
import areacast
from areacast.gridrun.execution.workers import rank_worker
from areacast.parallel.launcher import current_launch

out, rank = sys.argv[1], current_launch().rank
if rank % 2:
    def keep_out(event, arguments):
        assert not (event == "open" and str(arguments[0]).startswith(out)), arguments

    rank_worker.answer_probe = lambda *_: None
    sys.addaudithook(keep_out)
for hours in (130, 200):
    areacast.run(out=out, hours=hours, resume=True, **{SETTINGS})
"""


def work(area_ranks, spare_ranks=0):
    each = (1 - WHOLE_GRID_SHARE - COORDINATOR_SHARE) / area_ranks
    return [COORDINATOR_SHARE, *[each] * area_ranks, *[0.0] * spare_ranks]


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    run = areacast.run(out=tmp_path_factory.mktemp("alone"), hours=200, **SETTINGS)
    assert run.summary["events"]["reported"] and run.summary["flags"]["missing"]
    return run


def recording_ranks(run):
    return [rank["rank"] for rank in run.summary["timings"]["ranks"] if "reconciling" in rank["phases_s"]]


@pytest.mark.parametrize("area_ranks", [1, 2])
def test_nothing_is_lent_while_an_areas_rank_is_busier_than_rank_0(area_ranks):
    assert lent_shares(work(area_ranks)) == {0: 1.0}


def test_the_lent_work_levels_the_least_busy_half():
    before = [COORDINATOR_SHARE, *(0.018 + 0.0003 * k for k in reversed(range(32)))]
    shares = lent_shares(before)
    assert sorted(shares) == [0, *range(18, 33)] and sum(shares.values()) == pytest.approx(1)
    after = [before[rank] + WHOLE_GRID_SHARE * share for rank, share in shares.items()]
    assert max(after) == pytest.approx(min(after)) and max(after) < 1 / 25


def test_spare_ranks_take_the_work_before_any_area_does():
    assert sorted(lent_shares(work(8, spare_ranks=3))) == [0, 9, 10, 11]
    assert len(lent_shares(work(2, spare_ranks=30))) < 5


def test_a_block_is_cut_where_the_parts_end():
    lending = Lending(ranks=[0, 3], ends=[10, 14])
    cut = [(each.rank, each.rows.start, each.rows.stop, each.ends_part) for each in lending.of_block(22, 9)]
    assert cut == [(0, 0, 2, True), (3, 2, 6, True), (0, 6, 9, False)]


@pytest.mark.parametrize("block", [None, 7])
def test_spare_ranks_record_and_change_nothing(alone, tmp_path, block):
    run = areacast.run(out=tmp_path, hours=200, ranks=4, block=block, **SETTINGS)
    assert recording_ranks(run) == [0, 3]
    assert largest_difference(tmp_path, alone.path) < 1e-4
    assert all(run.summary[key] == alone.summary[key] for key in ("flags", "events", "misfits"))
    assert len(list(tmp_path.glob("loads/part-*"))) < 8 and not list(tmp_path.rglob(".[0-9]*"))


def test_ranks_with_areas_record_recorded_measurements(alone, tmp_path):
    given = {"case": "case14", "areas": 5, "measurements": alone.measurements, "report": False, "quiet": True}
    areacast.run(out=tmp_path / "one", **given)
    run = areacast.run(out=tmp_path / "six", ranks=6, block=60, checkpoint_every=0, **given)
    assert len(recording_ranks(run)) > 1
    assert largest_difference(tmp_path / "six", tmp_path / "one") < 1e-4


def test_ranks_that_cannot_reach_the_folder_record_save_and_resume(python, alone, tmp_path):
    ended = python("-c", ON_OTHER_DISKS, tmp_path / "out", ranks=4)
    assert ended.returncode == 0, ended.stderr
    run = areacast.open_run(tmp_path / "out")
    assert run.summary["timings"]["steps"] == 70 and 3 in recording_ranks(run)
    assert largest_difference(run.path, alone.path) < 1e-4


def test_a_run_resumes_from_lending_ranks_in_one_process(alone, tmp_path):
    areacast.run(out=tmp_path / "out", hours=150, ranks=4, **SETTINGS)
    moved = shutil.move(tmp_path / "out", tmp_path / "moved")
    areacast.run(out=moved, hours=200, resume=True, quiet=True)
    assert largest_difference(moved, alone.path) < 1e-4
