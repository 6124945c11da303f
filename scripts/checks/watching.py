"""Measure `areacast watch`: whether kills change its forecasts, its delay, its warm-up and its memory.

    python -m scripts.checks.watching kills [--kills 20] [--days 42] [--most-ranks 3] [--seed 0]
    python -m scripts.checks.watching delay [--case case118] [--areas 8] [--days 28] [--scans 48]
    python -m scripts.checks.watching memory [--case case118] [--areas 8] [--days 364]

The readings are those of a simulated run, in the ideal world for `memory` and otherwise in the realistic one.
All three read /proc, and so need Linux.
"""

import argparse
import os
import random
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import areacast
from areacast.parallel.launcher import launcher_command
from scripts.checks.cluster_jobs import (
    AREACAST,
    Job,
    is_writing_checkpoint,
    largest_difference,
    read_tables,
    run_to_end,
    summary_of,
    wait_until,
)
from scripts.figures.markdown import print_table

# The areas of a watch have room for every possible meter. That changes the rounding of the intervals.
WATCH_TOLERANCE = 1e-3
MOMENTS = ("as a file arrives", "in a step", "in a checkpoint", "as it starts", "with a file half written")


class WatchKill(NamedTuple):
    """One line of the log."""

    number: int
    ranks: int
    moment: str
    steps_done: int
    steps_saved: int


class WatchTrial:
    """A simulated run's readings, and an empty inbox."""

    def __init__(self, folder: Path, case: str, areas: int, days: int, world: str = "realistic") -> None:
        self.folder, self.inbox, self.out = folder, folder / "inbox", folder / "watch"
        self.options = [case, "--areas", str(areas), "--horizons", "1,24"]
        self._settings: dict[str, Any] = {"case": case, "areas": areas, "horizons": [1, 24]}
        self._settings |= {"report": False, "quiet": True}
        areacast.run(
            out=folder / "simulated",
            hours=24 * days,
            world=world,
            save_measurements=True,
            **self._settings,
        )
        self.inbox.mkdir()

    def files(self, hours: int) -> Iterator[bytes]:
        """The readings as CSV, in pieces of this many hours."""
        for part in sorted((self.folder / "simulated" / "measurements").iterdir()):
            rows = pd.read_parquet(part)
            for _, piece in rows.groupby(pd.factorize(rows.time)[0] // hours):
                yield piece.to_csv(index=False).encode()

    def deliver(self, number: int, content: bytes) -> None:
        (self.inbox / f"{number}.csv").write_bytes(content)

    def command(self, *options: object, ranks: int = 1) -> list[str]:
        launcher = launcher_command(ranks) if ranks > 1 else []
        places = ["--inbox", self.inbox, "--out", self.out]
        return [*launcher, *AREACAST, "watch", *map(str, [*self.options, *places, *options])]

    def finish(self) -> None:
        with Job(self.command("--once", "--no-report")) as job:
            if job.wait(3600):
                raise RuntimeError(f"the watch failed:\n{job.output()}")

    def difference_from_a_run(self) -> float:
        areacast.run(out=self.folder / "run", measurements=self.inbox, **self._settings)
        return largest_difference(self.out, self.folder / "run", WATCH_TOLERANCE)


def kills(trial: WatchTrial, count: int, most_ranks: int, seed: int) -> Iterator[WatchKill]:
    """Feed the watch a day at a time, and kill it after every second day. No published row may change."""
    chance, days, published = random.Random(seed), list(trial.files(24)), pd.DataFrame()
    trial.deliver(0, days[0])
    for number in range(1, count + 1):
        moment, ranks, day = (
            MOMENTS[(number + seed) % len(MOMENTS)],
            1 + number % most_ranks,
            2 * number,
        )
        checkpoint_s = 0 if moment == "in a checkpoint" else chance.choice([0, 300, 300])
        options = ["--no-report", "--checkpoint-every", checkpoint_s, "--block", chance.choice([1, 5, 168])]
        with Job(trial.command(*options, ranks=ranks)) as job:
            trial.deliver(day - 1, days[day - 1])
            if moment == "as it starts":
                time.sleep(3 * chance.random())
            else:
                job.await_steps(trial.out, 24 * day - 1)
                share = chance.random() if "half" in moment else 1
                trial.deliver(day, days[day][: int(share * len(days[day]))])
            if moment == "in a step":
                job.await_steps(trial.out, 24 * day + 1)
            elif moment == "in a checkpoint":
                _await_checkpoint(trial, 24 * day + 23)
            time.sleep(chance.random() * (0.01 if moment == "in a checkpoint" else 0.2))
            if job.ended():
                raise RuntimeError(f"the watch ended before it was killed:\n{job.output()}")
            os.kill(chance.choice([job.process.pid, *job.ranks().values()]), signal.SIGKILL)
            job.wait(60)
        trial.deliver(day, days[day])
        summary = summary_of(trial.out)
        if summary:
            end = pd.Timestamp(summary["start"]) + pd.Timedelta(hours=summary["steps_done"])
            loads = read_tables(trial.out)["loads"]
            if loads.duplicated(["time", "horizon", "bus"]).any():
                raise AssertionError("a killed watch has left a row twice")
            if len(published):
                pd.testing.assert_frame_equal(loads[: len(published)], published, check_exact=True)
            published = loads[loads.time < end]
        yield WatchKill(
            number, ranks, moment, summary.get("steps_done", 0), summary.get("checkpoint_steps", 0)
        )
    for day in range(2 * count + 1, len(days)):
        trial.deliver(day, days[day])
    trial.finish()


def _await_checkpoint(trial: WatchTrial, steps: int) -> None:
    """Return while a checkpoint is being written, or else once that of these steps has been."""
    out = trial.out
    wait_until(lambda: is_writing_checkpoint(out) or summary_of(out)["checkpoint_steps"] >= steps)


def processor_s(job: Job) -> float:
    """The time that the job's first process has computed, in all its threads."""
    fields = Path(f"/proc/{job.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_mb(job: Job) -> float:
    return (
        int(Path(f"/proc/{job.process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6
    )


def delay_findings(trial: WatchTrial, scans: int) -> Iterator[tuple[str, str]]:
    files = list(trial.files(1))
    history = len(files) - scans
    for day in range(0, history, 24):
        pieces = [content.split(b"\n", 1)[1] for content in files[day + 1 : min(day + 24, history)]]
        trial.deliver(day, b"".join([files[day], *pieces]))
    began = time.monotonic()
    run_to_end(trial.folder / "run", *trial.options, "--measurements", trial.inbox)
    run_s = time.monotonic() - began
    began, delays = time.monotonic(), []
    with Job(trial.command()) as job:
        job.await_steps(trial.out, history)
        yield (
            f"Learning from {history // 24} days of daily files, realistic world",
            f"{time.monotonic() - began:.1f} s, against {run_s:.1f} s for `run`",
        )
        for step in range(history, len(files)):
            time.sleep(0.3 + random.random() / 10)
            began = time.monotonic()
            trial.deliver(step, files[step])
            job.await_steps(trial.out, step + 1)
            delays.append(time.monotonic() - began)
        before = processor_s(job)
        time.sleep(10)
        idle_percent = 10 * (processor_s(job) - before)
    yield (
        f"From a scan's file to its forecasts on disk, over the next {scans} scans",
        f"{np.median(delays):.2f} s in the median, and {max(delays):.2f} s at most",
    )
    yield "Waiting for files", f"{idle_percent:.0f}% of a core"


def memory_by_day(trial: WatchTrial) -> Iterator[tuple[float, float, int]]:
    """After each day: the resident memory in MB, the processor time of the day, and the number of files."""
    with Job(trial.command("--no-report", "--wait", 0.5)) as job:
        before = 0.0
        for day, content in enumerate(trial.files(24)):
            trial.deliver(day, content)
            job.await_steps(trial.out, 24 * (day + 1))
            files = sum(len(names) for _, _, names in os.walk(trial.out))
            yield resident_mb(job), (now := processor_s(job)) - before, files
            before = now


def memory_findings(trial: WatchTrial) -> Iterator[tuple[str, str]]:
    days = pd.DataFrame(memory_by_day(trial), columns=["mb", "cpu_s", "files"])
    periods = days.groupby(days.index // 28).agg({"mb": "max", "cpu_s": "median"})
    for label, column, style in (
        (f"Most memory over {len(days)} days of the ideal world, without the report", "mb", "{:.0f} MB"),
        ("Median CPU time for one of those days", "cpu_s", "{:.2f} s"),
    ):
        first, last, most = map(style.format, (*periods[column].iloc[[0, -1]], periods[column].max()))
        yield label, f"{first} in the first four weeks, {last} in the last four, and {most} in the worst"
    yield "Files in the folder after those days", f"{days['files'].iloc[-1]:,}"


def kill_findings(trial: WatchTrial, count: int, most_ranks: int, seed: int) -> Iterator[tuple[str, str]]:
    for kill in kills(trial, count, most_ranks, seed):
        print(kill, file=sys.stderr, flush=True)
    yield (
        f"{trial.options[0]}, fed day by day, and killed {count} times on 1 to {most_ranks} ranks",
        f"The rows of one `run`; largest difference {trial.difference_from_a_run():.1g}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=("kills", "delay", "memory"))
    parser.add_argument("--case")
    for name, default in (
        ("areas", 0),
        ("days", 0),
        ("kills", 20),
        ("most-ranks", 3),
        ("scans", 48),
        ("seed", 0),
    ):
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    case, areas = ("case14", 4) if given.what == "kills" else ("case118", 8)
    days = given.days or {"kills": 2 * given.kills + 2, "delay": 28, "memory": 364}[given.what]
    world = "ideal" if given.what == "memory" else "realistic"
    with tempfile.TemporaryDirectory() as name:
        trial = WatchTrial(Path(name), given.case or case, given.areas or areas, days, world)
        findings = {
            "kills": kill_findings(trial, given.kills, given.most_ranks, given.seed),
            "delay": delay_findings(trial, given.scans),
            "memory": memory_findings(trial),
        }
        print_table(("What", "Measured"), findings[given.what])


if __name__ == "__main__":
    main()
