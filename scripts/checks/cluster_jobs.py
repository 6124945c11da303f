"""Starts runs, finds their ranks and compares their tables, for the cluster checks and tests on Linux."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
import pandas as pd

from areacast.parallel.launcher import launcher_command
from scripts.figures.markdown import print_table

TOLERANCE = 1e-4
RANK_VARIABLES = (b"OMPI_COMM_WORLD_RANK", b"PMI_RANK", b"PMI_ID", b"PMIX_RANK")
AREACAST = (sys.executable, "-m", "areacast")


def run_command(out: Path, *options: object, ranks: int = 1) -> list[str]:
    launcher = launcher_command(ranks) if ranks > 1 else []
    return [*launcher, *AREACAST, "run", *map(str, options), "--no-report", "--out", str(out)]


def run_to_end(out: Path, *options: object, ranks: int = 1) -> dict[str, Any]:
    """Make a whole run, and return its summary."""
    with Job(run_command(out, *options, ranks=ranks)) as job:
        if job.wait(3600):
            raise RuntimeError(f"the run failed:\n{job.output()}")
    return summary_of(out)


def summary_of(out: Path) -> dict[str, Any]:
    """Return the run's summary, which is empty until the run has written one."""
    path = out / "summary.json"
    return dict(json.loads(path.read_text())) if path.exists() else {}


def checkpoint_mb(out: Path) -> float:
    return sum(path.stat().st_size for path in out.rglob("*.npz")) / 1e6


def is_writing_checkpoint(out: Path) -> bool:
    """While a checkpoint is written, the folder has the areas' files of two, or the draft of a manifest."""
    checkpoints = {path.name.partition("-area-")[0] for path in out.glob("checkpoint-areas/*.npz")}
    return len(checkpoints) > 1 or any(out.glob(".*.checkpoint.npz"))


def wait_until(condition: Callable[[], object], patience_s: float = 240, every_s: float = 0.01) -> None:
    deadline = time.monotonic() + patience_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"nothing happened for {patience_s:g} s")
        time.sleep(every_s)


class Job:
    """A started command. Its processes carry a mark, so they can be found even when their parent is gone."""

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self.log = tempfile.NamedTemporaryFile("a")  # noqa: SIM115
        self.mark = f"AREACAST_CHECK={self.log.name}".encode()
        self.process = subprocess.Popen(
            command,
            env=options.pop("env", os.environ) | {"AREACAST_CHECK": self.log.name},
            stdin=subprocess.DEVNULL,
            stdout=self.log,
            stderr=self.log,
            **options,
        )

    def processes(self) -> dict[int, list[bytes]]:
        """Return the environment of each living process of the job, by its process id."""
        found = {}
        for path in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if self.mark in (environment := (path / "environ").read_bytes().split(b"\0")):
                    found[int(path.name)] = environment
        return found

    def ranks(self) -> dict[int, int]:
        """Return the process id of each rank that has started."""
        return {
            int(value): pid
            for pid, environment in sorted(self.processes().items(), reverse=True)
            for name, _, value in (entry.partition(b"=") for entry in environment)
            if name in RANK_VARIABLES
        }

    def await_steps(self, out: Path, steps: int = 0, key: str = "steps_done") -> None:
        """Wait until the summary's `key` has reached this many steps."""
        wait_until(lambda: self.ended() or summary_of(out).get(key, -1) >= steps)
        if self.ended():
            raise RuntimeError(f"the run ended too soon:\n{self.output()}")

    def ended(self) -> bool:
        return self.process.poll() is not None

    def wait(self, patience_s: float = 240) -> int:
        """Wait until no process of the job is left, and return its exit status."""
        status = self.process.wait(patience_s)
        wait_until(lambda: not self.processes(), 20)
        return status

    def output(self) -> str:
        """Return all that the job has printed so far."""
        return Path(self.log.name).read_text(errors="replace")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self.process.kill()
        for pid in self.processes():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.process.wait()
        self.log.close()


def read_tables(out: Path) -> dict[str, pd.DataFrame]:
    names = sorted({part.parent.name for part in out.glob("*/part-*.parquet")})
    return {name: pd.read_parquet(out / name) for name in names}


def largest_difference(out: Path, reference: Path, tolerance: float = TOLERANCE) -> float:
    """Compare all tables and scores. Raise if the rows differ, or if a difference exceeds the tolerance."""
    ours, theirs, largest = read_tables(out), read_tables(reference), 0.0
    if list(ours) != list(theirs) or not summary_of(out)["complete"]:
        raise AssertionError(f"{out} is incomplete, or has other tables than {reference}")
    for folder, tables in ((out, ours), (reference, theirs)):
        tables["scores"] = pd.DataFrame(summary_of(folder)["scores"], dtype=float)
    for name, table in ours.items():
        # pandas would compare the numbers one at a time, which takes minutes for a year.
        numbers, other = table.select_dtypes("floating"), theirs[name].select_dtypes("floating")
        keys, other_keys = table.drop(columns=numbers.columns), theirs[name].drop(columns=other.columns)
        if not (keys.equals(other_keys) and numbers.columns.equals(other.columns)):
            raise AssertionError(f"{name} has other rows or columns in {out} than in {reference}")
        np.testing.assert_allclose(numbers, other, rtol=0, atol=tolerance, err_msg=name)
        largest = float((numbers - other).abs().fillna(0).to_numpy().max(initial=largest))
    return largest


def print_trials(trials: Iterable[tuple[str, str]]) -> None:
    """Each trial has a description and an outcome."""
    launcher = "Open MPI" if "--oversubscribe" in launcher_command(2) else "MPICH"
    print_table(["MPI", "Trial", "Outcome"], ([launcher, *trial] for trial in trials))
