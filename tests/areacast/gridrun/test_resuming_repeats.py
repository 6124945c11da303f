"""A Monte Carlo job that was stopped continues with the repeats that it lacks, and gives the same tables."""

import os
import shutil
import signal

import pytest

import areacast
from areacast.gridrun.execution.repeats import Repeater
from scripts.checks.cluster_jobs import Job, largest_difference, run_command, summary_of, wait_until

SETTINGS = {"case": "case14", "areas": 2, "model": "dc", "hours": 72, "repeats": 4, "report": False}


def run(out, stop_in=None, **changes):
    """Start or resume the job. Return the later repeats that it began."""
    begun, make = [], Repeater.run

    def watched(self, repeat, must_stop):
        begun.append(repeat)
        if repeat == stop_in:
            signal.raise_signal(signal.SIGTERM)
        return make(self, repeat, must_stop)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Repeater, "run", watched)
        areacast.run(out=out, resume=True, quiet=True, **SETTINGS | changes)
    return begun


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    run(out := tmp_path_factory.mktemp("whole"))
    return out


@pytest.fixture(scope="module")
def stopped_once(tmp_path_factory):
    with pytest.raises(areacast.Stopped):
        run(out := tmp_path_factory.mktemp("stopped"), stop_in=3)
    return out


@pytest.fixture
def stopped(stopped_once, tmp_path):
    return shutil.copytree(stopped_once, tmp_path / "run")


def test_only_the_unfinished_repeat_is_made_again(stopped, whole):
    assert not areacast.open_run(stopped).complete
    assert run(stopped, report=True) == [3]
    assert largest_difference(stopped, whole) < 1e-9
    assert summary_of(stopped)["repeats"] == summary_of(whole)["repeats"]
    assert (stopped / "report.html").exists() and not (stopped / "finished-repeats").exists()
    assert run(stopped) == []


def test_a_damaged_repeat_is_made_again(stopped, whole):
    (stopped / "finished-repeats" / "repeat-2.parquet").write_bytes(b"")
    assert run(stopped) == [1, 3]
    assert largest_difference(stopped, whole) < 1e-9


def test_more_hours_make_every_repeat_again(stopped, tmp_path):
    assert run(stopped, hours=80) == run(tmp_path / "longer", hours=80) == [1, 2, 3]
    assert largest_difference(stopped, tmp_path / "longer") < 1e-6


def test_a_job_that_gets_no_further_does_not_ask_to_be_requeued(stopped):
    with pytest.raises(areacast.RunError, match="allow more time") as caught:
        run(stopped, stop_in=3)
    assert not isinstance(caught.value, areacast.Stopped)


def test_a_signal_to_one_rank_stops_all_and_keeps_their_repeats(tmp_path):
    options = ["case14", "--areas", 2, "--model", "dc", "--hours", 72, "--block", 2, "--no-report"]
    with Job(run_command(tmp_path, *options, "--repeats", 1000, "--resume", ranks=3)) as job:
        saved = [tmp_path / "finished-repeats" / f"repeat-{number}.parquet" for number in (2, 3, 4)]
        wait_until(lambda: job.ended() or all(path.exists() for path in saved))
        os.kill(job.ranks()[2], signal.SIGTERM)
        assert job.wait() == os.EX_TEMPFAIL, job.output()
    assert not summary_of(tmp_path)["complete"] and all(path.exists() for path in saved)


def test_other_ranks_finish_a_stopped_job(cli, stopped, whole):
    (stopped / "finished-repeats" / "repeat-2.parquet").unlink()
    ended = cli("run", "--resume", "--out", stopped, ranks=2)
    assert ended.returncode == 0 and "4 of 4 repeats" in ended.stderr, ended.stderr
    assert largest_difference(stopped, whole) < 1e-6
