"""Try the job scripts and interactive sessions under a real Slurm.

    sudo python -m scripts.checks.slurm [--mpi pmi2] [--only interruptions sweep sessions repeats]

It needs Debian's slurm-wlm, munge and iproute2. The one-node cluster lives in a temporary folder, and in a
network namespace of its own that has nothing but loopback.
"""

import argparse
import os
import pty
import select
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from scripts.checks.cluster_jobs import (
    Job,
    largest_difference,
    run_to_end,
    summary_of,
    wait_until,
)
from scripts.figures.markdown import print_table

JOBS = Path(__file__).resolve().parents[1] / "slurm"
RUN = ["case14", "--areas", "4", "--hours", "2016", "--no-report"]
SILENCE_S = 180  # A session that shows nothing for this long is taken to hang.
CONFIG = """
ClusterName=check
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
NodeName=localhost NodeAddr=127.0.0.1 CPUs=3
PartitionName=low Nodes=localhost Default=YES PriorityTier=1
PartitionName=high Nodes=localhost PriorityTier=2
"""


def output_of(*words: object) -> str:
    return subprocess.run(list(map(str, words)), check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def job_field(job: str, name: str) -> str:
    time.sleep(0.5)
    return output_of("scontrol", "show", "job", job).split(f" {name}=")[1].split()[0]


def start_cluster(folder: Path, stack: ExitStack) -> None:
    folder.chmod(0o755)
    (folder / "slurm.conf").write_text(CONFIG.format(folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    for name in ("state", "spool"):
        (folder / name).mkdir()
    output_of("mungekey", "--create", f"--keyfile={folder}/munge.key")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    stack.enter_context(Job(["munged", "--foreground", f"--socket={folder}/munge.socket", *files]))
    wait_until((folder / "munge.socket").exists, 20)
    daemons = [stack.enter_context(Job([name, "-D"])) for name in ("slurmctld", "slurmd")]

    def is_up() -> bool:
        time.sleep(1)
        if ended := [daemon for daemon in daemons if daemon.ended()]:
            raise RuntimeError(f"Slurm does not start:\n{ended[0].output()}")
        return output_of("sinfo", "--noheader", "--format=%T") == "idle"

    wait_until(is_up, 60)


def await_rows(job: str, out: Path, restarts: int) -> None:
    """Wait until the job has been restarted this many times, and has then written rows."""

    def parts() -> int:
        if (state := job_field(job, "JobState")) in ("FAILED", "COMPLETED"):
            raise RuntimeError(f"the job is {state}:\n{Path(f'slurm-{job}.out').read_text()}")
        return len(list(out.glob("loads/part-*")))

    wait_until(
        lambda: (
            parts() >= 0
            and job_field(job, "Restarts") == str(restarts)
            and job_field(job, "JobState") == "RUNNING"
        )
    )
    before = max(parts(), 1)
    wait_until(lambda: parts() > before)


def await_checkpoint(out: Path, after: int) -> int:
    wait_until(lambda: summary_of(out)["checkpoint_steps"] > after, 60)
    return int(summary_of(out)["checkpoint_steps"])


def await_end(job: str, state: str) -> None:
    wait_until(lambda: job_field(job, "JobState") in ("COMPLETED", "FAILED", "CANCELLED"), 600)
    if job_field(job, "JobState") != state:
        raise AssertionError(f"job {job} is not {state}:\n{Path(f'slurm-{job}.out').read_text()}")


def interruptions() -> Iterator[tuple[str, str]]:
    whole, out = Path("whole"), Path("preempted")
    run_to_end(whole, *RUN)
    submit = ("sbatch", "--parsable", "--ntasks=3", JOBS / "run.sbatch", *RUN, "--block", 1, "--out", out)
    job = output_of(*submit)
    await_rows(job, out, 0)
    output_of("sbatch", "--partition=high", "--ntasks=3", "--wrap", "sleep 1")
    saved = await_checkpoint(out, 0)
    yield "Pre-empted by a job of higher priority", "saved, and was requeued"

    await_rows(job, out, 1)
    output_of("scancel", "--signal=TERM", job)  # This is what --signal=TERM@120 sends.
    saved = await_checkpoint(out, saved)
    yield "The warning before the time limit", "saved, and requeued itself"

    await_rows(job, out, 2)
    output_of("scancel", job)
    await_checkpoint(out, saved)
    await_end(job, "CANCELLED")
    yield "scancel", "saved, and stayed cancelled"

    await_end(output_of(*submit, "--block", 168), "COMPLETED")
    yield "Submitted again", f"finished; largest difference {largest_difference(out, whole):.1g}"


def sweep() -> Iterator[tuple[str, str]]:
    Path("sweep.txt").write_text("".join(f"case14 --hours 60 --no-report --seed '{n}'\n" for n in (5, 6)))
    output_of("sbatch", "--wait", "--array=1-2", JOBS / "sweep.sbatch", "sweep.txt", "sweep")
    runs = [summary_of(Path("sweep", number)) for number in "12"]
    if [(run["complete"], run["settings"]["seed"]) for run in runs] != [(True, 5), (True, 6)]:
        raise AssertionError("the sweep did not run its lines")
    yield "A sweep of two lines", "both finished"


def repeats() -> Iterator[tuple[str, str]]:
    whole, out = Path("all-repeats"), Path("repeats")
    options = ["case14", "--areas", "4", "--hours", "1000", "--repeats", "12", "--no-report"]
    run_to_end(whole, *options)
    job = output_of("sbatch", "--parsable", "--ntasks=3", JOBS / "run.sbatch", *options, "--out", out)
    await_rows(job, out, 0)
    output_of("scancel", "--signal=TERM", job)
    await_end(job, "COMPLETED")
    if job_field(job, "Restarts") != "1" or summary_of(out)["repeats"] != summary_of(whole)["repeats"]:
        raise AssertionError("the Monte Carlo job was not requeued, or its scores changed")
    difference = largest_difference(out, whole)
    yield "--repeats, warned of the time limit", f"requeued itself; largest difference {difference:.1g}"


def in_terminal(*command: str, typed: str = "") -> str:
    """Run `srun --pty COMMAND` with three tasks, type a line, and return all that the terminal shows."""
    ours, theirs = pty.openpty()
    srun = ["srun", "--ntasks=3", "--pty", *command]
    with subprocess.Popen(srun, stdin=theirs, stdout=theirs, stderr=theirs) as session:
        os.close(theirs)
        time.sleep(3)  # srun discards what is typed before its task has started.
        os.write(ours, typed.encode())
        shown = b""
        with suppress(OSError):  # Reading fails once the session has ended.
            while select.select([ours], [], [], SILENCE_S)[0] and (chunk := os.read(ours, 4096)):
                shown += chunk
            session.kill()
    os.close(ours)
    return shown.decode(errors="replace")


def sessions() -> Iterator[tuple[str, str]]:
    for line, expected in (
        ("areacast plan case14; echo status $?", "status 0"),
        ("areacast powerflow case14 --ranks 3 --out flow.csv; echo status $?", "status 0"),
        ("areacast run case14 --hours 60 --ranks 3 --out typed; echo status $?", "status 0"),
        ("srun --overlap areacast doctor", "3 ranks on"),
    ):
        if expected not in (shown := in_terminal("bash", typed=f"{line}; exit\n")):
            raise AssertionError(f"{line} failed in an interactive shell:\n{shown}")
        yield f"At the prompt of `srun --pty`: `{line.split(';')[0]}`", "works"
    if "3 ranks on" not in (shown := in_terminal("areacast", "doctor")):
        raise AssertionError(f"srun --pty areacast was not one job:\n{shown}")
    yield "srun --pty areacast doctor", "one job of three ranks"

    wrong = subprocess.run(
        ["srun", "--mpi=none", "-n", "3", "areacast", "run", *RUN, "--out", "wrong"], capture_output=True
    )
    if wrong.returncode != 2 or wrong.stderr.count(b"areacast:") != 1 or Path("wrong").exists():
        raise AssertionError(f"srun without MPI was not refused:\n{wrong.stderr.decode()}")
    yield "srun --mpi=none", "one message, status 2, nothing written"


def main() -> None:
    trials = {each.__name__: each for each in (interruptions, sweep, sessions, repeats)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mpi", default="pmi2", help="pmi2 for MPICH, pmix for Open MPI")
    parser.add_argument("--only", nargs="+", choices=trials, default=list(trials))
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if not given.inside:
        os.execvp("unshare", ["unshare", "--net", "--uts", *sys.orig_argv, "--inside"])
    socket.sethostname("localhost")
    path = [str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"]
    os.environ.update(PATH=os.pathsep.join(path), SLURM_MPI_TYPE=given.mpi)
    output_of("ip", "link", "set", "lo", "up")
    # Without an IPv4 address besides 127.0.0.1, the resolver that Slurm uses gives none.
    output_of("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        os.chdir(folder)
        start_cluster(Path(folder), stack)
        heading = (f"Under {output_of('sinfo', '--version')}, with {given.mpi}", "Outcome")
        print_table(heading, (row for name in given.only for row in trials[name]()))


if __name__ == "__main__":
    main()
