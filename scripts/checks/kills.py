"""Kill a run at random moments, resume it on changing ranks, and compare it with an uninterrupted one.

    python -m scripts.checks.kills [--kills 100] [--seed 0] [--hours 8760]

The victim is a rank, the launcher, or the `areacast run --ranks` that started the launcher. It dies at
start-up, as it writes a checkpoint, or a random while after one. Checkpoints come after every few blocks. The
run is finished and compared after every ten kills, and then begun again.
"""

import argparse
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from scripts.checks.cluster_jobs import (
    Job,
    is_writing_checkpoint,
    largest_difference,
    print_trials,
    read_tables,
    run_command,
    run_to_end,
    summary_of,
    wait_until,
)

KILLS_OF_A_RUN = 10
MOMENTS = ("at start-up", "in a checkpoint", "in the loop", "as it resumes", "in the loop")


class Kill(NamedTuple):
    """One line of the log."""

    number: int
    ranks: int
    victim: str
    moment: str
    steps_saved: int
    left_half_a_checkpoint: bool
    all_gone_after_s: float


def await_moment(job: Job, out: Path, moment: str, chance: random.Random, start_s: float) -> None:
    """Return at that moment of the run. `start_s` is how long a run takes to reach its first step."""
    summary, share = out / "summary.json", chance.random()
    if moment == "at start-up":
        time.sleep(share * start_s / 2)
        return
    written = summary.stat().st_mtime_ns if summary.exists() else 0
    wait_until(lambda: job.ended() or (summary.exists() and summary.stat().st_mtime_ns > written))
    if moment == "as it resumes":
        return
    began, done = time.monotonic(), summary_of(out).get("checkpoint_steps", 0)
    job.await_steps(out, done + 1, "checkpoint_steps")
    if moment == "in a checkpoint":
        wait_until(lambda: job.ended() or is_writing_checkpoint(out), every_s=0.001)
    else:
        time.sleep(share * min(time.monotonic() - began, 0.5))


def kills(
    out: Path, options: list[object], hours: int, count: int, seed: int, most_ranks: int, start_s: float
) -> Iterator[Kill]:
    """Resume the run and kill it, `count` times. After each kill, check that its folder can be read."""
    chance, ranks = random.Random(seed), 0
    for number in range(1, count + 1):
        ranks = chance.choice([each for each in range(1, most_ranks + 1) if each != ranks])
        victim = chance.choice([*range(ranks), "launcher", "--ranks"]) if ranks > 1 else "the process"
        moment, block = (
            MOMENTS[(number + seed) % len(MOMENTS)],
            chance.choice([7, 24, hours // 40, hours // 30]),
        )
        # Without a pause between checkpoints, only one block is ever under way.
        every_s = chance.choice([0, 0.05]) if block <= 24 else 0
        words = [*options, "--hours", hours, "--resume", "--checkpoint-every", every_s, "--block", block]
        if victim == "--ranks":
            command = run_command(out, *words, "--ranks", ranks)
        else:
            command = run_command(out, *words, ranks=ranks)
        with Job(command) as job:
            pid = job.process.pid
            if isinstance(victim, int):
                wait_until(lambda: job.ended() or victim in job.ranks())  # noqa: B023
                pid, victim = job.ranks()[victim], f"rank {victim}"
            await_moment(job, out, moment, chance, start_s)
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
            killed = time.monotonic()
            if job.wait(60) == 0 or "areacast: cannot" in job.output():
                raise RuntimeError(f"the run ended before it was killed:\n{job.output()}")
            gone_s = time.monotonic() - killed
        summary = summary_of(out)
        if summary and (summary["complete"] or not {"loads", "states"} <= set(read_tables(out))):
            raise AssertionError("a killed run must be readable, and say that it is incomplete")
        saved, is_half = summary.get("checkpoint_steps", 0), is_writing_checkpoint(out)
        yield Kill(number, ranks, str(victim), moment, saved, is_half, round(gone_s, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("kills", 100), ("seed", 0), ("hours", 8760), ("most-ranks", 6)):
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    options: list[object] = ["case14", "--areas", 4, "--horizons", "1,24"]
    options += ["--set", "world.missing=0.01"]
    with tempfile.TemporaryDirectory() as name:
        whole, out, began = Path(name, "whole"), Path(name, "killed"), time.monotonic()
        loop_s = run_to_end(whole, *options, "--hours", given.hours)["timings"]["loop_s"]
        start_s = time.monotonic() - began - loop_s
        made, difference = list[Kill](), 0.0
        for done in range(0, given.kills, KILLS_OF_A_RUN):
            count, seed = min(KILLS_OF_A_RUN, given.kills - done), given.seed + done
            for kill in kills(out, options, given.hours, count, seed, given.most_ranks, start_s):
                print(kill, file=sys.stderr, flush=True)
                made.append(kill)
            run_to_end(out, "--resume", *options, "--hours", given.hours, "--block", 168)
            difference = max(difference, largest_difference(out, whole))
            shutil.rmtree(out)
    halves = sum(kill.left_half_a_checkpoint for kill in made)
    trial = f"{len(made)} kills on 1 to {given.most_ranks} ranks, of which {halves} left half a checkpoint"
    print_trials([(trial, f"the same rows; largest difference {difference:.1g}")])


if __name__ == "__main__":
    main()
