"""Real MPI jobs that go wrong. Most run a bare transport, since a run's ranks are slow to start."""

import os
import re
import signal
import sys
import time

import pytest

import areacast
from areacast.parallel.launcher import launcher_command
from scripts.checks.cluster_jobs import Job, largest_difference, run_command, summary_of, wait_until
from scripts.checks.kills import kills

# Rank 0 waits for rank 1, which waits for rank 2, which waits for rank 0. One of them fails instead.
CHAIN = """
import os, signal, time
from areacast.parallel.job import job
with job() as transport:
    transport.gather(None), transport.broadcast(list)
    transport.patience_s = {patience}
    if transport.rank == {rank}:
        print("at", time.time(), flush=True)
        {failure}
    transport.receive((transport.rank + 1) % 3, "never")
"""


def chain(rank, failure, patience=1e9):
    return [
        *launcher_command(3),
        sys.executable,
        "-c",
        CHAIN.format(rank=rank, failure=failure, patience=patience),
    ]


def messages(text):
    return [line for line in text.splitlines() if line.startswith("areacast:")]


@pytest.mark.parametrize("rank", [0, 2])
def test_an_exception_ends_the_job_and_names_its_rank(rank):
    with Job(chain(rank, "1 / 0")) as job:
        assert job.wait() != 0
        assert time.time() - float(re.search(r"at ([\d.]+)\s", job.output())[1]) < 10
        assert job.output().count("Traceback") == 1
        assert messages(job.output()) == [
            f"areacast: rank {rank} ends the job: ZeroDivisionError: division by zero"
        ]


@pytest.mark.parametrize("rank", [0, 2])
def test_a_stopped_rank_ends_the_job_and_is_named(rank):
    with Job(chain(rank, "os.kill(os.getpid(), signal.SIGSTOP)", patience=3)) as job:
        assert job.wait() != 0
        assert set(re.findall(r"ranks? ([\d, ]+) ha\w+ not answered for 3 s", job.output())) == {str(rank)}


def test_a_rank_that_never_starts_ends_the_job():
    script = """
import time
from areacast.parallel.job import current_launch, job
time.sleep(600 * current_launch().rank)
with job(start_patience_s=1):
    pass
"""
    with Job([*launcher_command(2), sys.executable, "-c", script]) as job:
        assert job.wait(60) != 0 and "_wait_for_every_rank_to_start" in job.output()


def test_ranks_do_not_outlive_their_parent():
    with Job(chain(1, "os.kill(os.getppid(), signal.SIGKILL)")) as job:
        assert job.wait() != 0
        assert not job.processes()


@pytest.mark.parametrize(
    "words", [("case14", "--areas", 15), ("case14", "--horizons")], ids=["input", "usage"]
)
def test_bad_input_gets_one_message_on_several_ranks(cli, tmp_path, words):
    ended = cli("run", "--out", tmp_path / "out", *words, ranks=3)
    assert ended.returncode == 2 and len(messages(ended.stderr)) == 1 and "Traceback" not in ended.stderr
    assert not (tmp_path / "out").exists()


def test_bad_input_on_started_ranks_is_raised_in_the_caller(tmp_path):
    with pytest.raises(areacast.InputError, match="horizon"):
        areacast.run("case14", horizons=0, ranks=2, out=tmp_path / "out")


def test_a_command_without_ranks_runs_once(cli, tmp_path):
    (tmp_path / "loads.csv").write_text("time,load\n2020-01-01 00:00,1\n2020-01-01 01:00,2\n")
    ended = cli("inspect", tmp_path / "loads.csv", "--out", tmp_path / "read.csv", ranks=2)
    assert ended.returncode == 0 and ended.stdout.count("Wrote") == 1


def test_without_an_mpi_library_one_process_runs_and_several_are_refused(cli, tmp_path):
    bare = os.environ | {"MPI4PY_LIBMPI": str(tmp_path / "libmpi.so")}
    words = ("run", "case14", "--hours", 60, "--no-report", "--out", tmp_path / "out")
    ended = cli(*words, "--ranks", 3, env=bare)
    assert ended.returncode == 2 and "Traceback" not in ended.stderr
    assert ["no MPI library" in line for line in messages(ended.stderr)] == [True]
    assert cli(*words, env=bare).returncode == 0


def test_a_missing_launcher_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("AREACAST_MPIRUN", "no-such-launcher --flag")
    with pytest.raises(areacast.InputError, match="names no-such-launcher,"):
        areacast.run("case14", ranks=2, out=tmp_path)
    assert [check.name for check in areacast.doctor().checks if not check.ok] == ["Launcher", "Exchange"]


def test_the_doctor_finds_a_sound_installation(cli):
    ended = cli("doctor")
    assert ended.returncode == 0 and "2 ranks on" in ended.stdout and "FAULT" not in ended.stdout


def test_signals_to_one_rank_and_to_the_command_save_and_stop(tmp_path):
    out, settings = tmp_path / "out", {"case": "case14", "areas": 2, "report": False}
    with Job(run_command(out, "case14", "--areas", 2, "--block", 4, "--ranks", 2)) as job:
        job.await_steps(out)
        os.kill(job.ranks()[1], signal.SIGUSR1)
        job.await_steps(out, 1, "checkpoint_steps")
        job.process.terminate()
        assert job.wait() == os.EX_TEMPFAIL and "--resume" in job.output()
    summary = summary_of(out)
    assert not summary["complete"] and summary["checkpoint_steps"] == summary["steps_done"]
    settings["hours"] = summary["steps_done"] + 60
    areacast.run(out=out, resume=True, **settings)
    assert largest_difference(out, areacast.run(out=tmp_path / "whole", **settings).path) < 1e-4


def test_ranks_die_with_the_command_that_started_them(tmp_path):
    with Job(run_command(tmp_path, "case14", "--ranks", 2)) as job:
        wait_until(lambda: len(job.ranks()) == 2)
        job.process.kill()
        job.wait()
    assert not summary_of(tmp_path).get("complete")


def test_a_run_survives_kills(tmp_path):
    settings = {"case": "case14", "areas": 2, "hours": 2000, "report": False}
    rows = list(
        kills(tmp_path / "out", ["case14", "--areas", 2], 2000, count=3, seed=0, most_ranks=3, start_s=1.0)
    )
    assert 0 < rows[-1].steps_saved < 2000
    areacast.run(out=tmp_path / "out", resume=True, **settings)
    assert largest_difference(tmp_path / "out", areacast.run(out=tmp_path / "whole", **settings).path) < 1e-4
