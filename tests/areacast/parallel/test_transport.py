"""Messages between the ranks of real MPI jobs, and the timeout of commands other than `run`."""

import os
import re
import signal

import numpy as np
import pytest

from areacast.parallel.launcher import launcher_command
from areacast.parallel.messages.packing import packed, unpacked
from cases.bundled import texas_loads
from scripts.checks.cluster_jobs import AREACAST, Job, wait_until

IN_PIECES = """
import numpy as np
from areacast.parallel.messages import mpi
from areacast.parallel.job import job

mpi.PIECE_BYTES = 1024
# With its header, an array of 112 numbers fills one piece exactly.
arrays = [np.arange(size, dtype=float) for size in (0, 111, 112, 113, 240, 5, 100_000, 1)]
with job() as transport:
    for array in arrays:
        for rank in {0, 1, 2} - {transport.rank}:
            transport.send(rank, "numbers", array + transport.rank)
    for rank in {0, 1, 2} - {transport.rank}:
        for array in arrays:
            np.testing.assert_array_equal(transport.receive(rank, "numbers"), array + rank)
"""
BUSY = """
import time
from areacast.parallel.job import job

with job() as transport:
    for busy_rank in (1, 0):
        time.sleep(3 * (transport.rank == busy_rank))
        transport.gather(None), transport.broadcast(list)
"""


def test_an_object_is_packed_whole_and_its_arrays_are_read_in_place():
    table = np.arange(24.0).reshape(4, 6)
    content = {"odd": np.ones(3, bool), "table": table, "turned": table.T, "cut": table[::2, 1:4]}
    content |= {"empty": np.empty((0, 3)), "lone": np.array(2j), "text": "Ω"}
    buffer = packed(content, reserved=128)[128:]
    received = unpacked(buffer)
    np.testing.assert_equal(received, content)
    assert np.shares_memory(received["table"], buffer) and not np.shares_memory(received["table"], table)
    assert received["table"].flags.aligned and received["table"].flags.writeable


def test_long_messages_arrive_whole_and_in_order(python):
    ended = python("-c", IN_PIECES, ranks=3)
    assert ended.returncode == 0, ended.stderr


def test_a_rank_may_compute_for_longer_than_the_timeout(python):
    ended = python("-c", BUSY, ranks=2, env=os.environ | {"AREACAST_TIMEOUT": "2"})
    assert ended.returncode == 0, ended.stderr


def test_a_stopped_rank_ends_a_load_forecast(tmp_path):
    texas_loads().values.iloc[: 24 * 120, :2].to_csv(tmp_path / "loads.csv", index_label="time")
    options = ["--test-from", "2016-02-01", "--model", "knn", "--timeout", "2", "--out", "out"]
    with Job([*launcher_command(2), *AREACAST, "forecast", "loads.csv", *options], cwd=tmp_path) as job:
        wait_until(lambda: job.ended() or (tmp_path / "out").exists())
        os.kill(job.ranks()[1], signal.SIGSTOP)
        assert job.wait() != 0
        assert "rank 1 has not answered for 2 s" in job.output() and "--resume" not in job.output()


@pytest.mark.parametrize("command", ["forecast", "powerflow", "bench", "doctor"])
def test_a_timeout_must_be_a_positive_number(cli, command):
    ended = cli(command, "--timeout", "nan")
    assert ended.returncode == 2 and re.fullmatch(r"areacast: --timeout must be .* above 0.*\n", ended.stderr)
