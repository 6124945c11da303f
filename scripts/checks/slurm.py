"""Put the Slurm jobs through a real Slurm: pre-emption, the time limit's warning, scancel and a job array.

sudo python -m scripts.checks.slurm [--mpi pmi2]

It needs Debian's slurm-wlm, munge and iproute2. The one-node cluster lives in a temporary folder, and in a
network namespace of its own that has nothing but loopback.
"""

import argparse
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from scripts.checks.cluster_jobs import (
    Job,
    largest_difference,
    print_table,
    run_to_end,
    summary_of,
    wait_until,
)

JOBS = Path(__file__).resolve().parents[1] / "slurm"
RUN = ["case14", "--areas", "4", "--hours", "2016", "--no-report"]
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


def say(*words: object) -> str:
    return subprocess.run(list(map(str, words)), check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def fact(job: str, name: str) -> str:
    time.sleep(0.5)
    return say("scontrol", "show", "job", job).split(f" {name}=")[1].split()[0]


def start_cluster(folder: Path, stack: ExitStack) -> None:
    folder.chmod(0o755)
    (folder / "slurm.conf").write_text(CONFIG.format(folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    for name in ("state", "spool"):
        (folder / name).mkdir()
    say("mungekey", "--create", f"--keyfile={folder}/munge.key")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    stack.enter_context(Job(["munged", "--foreground", f"--socket={folder}/munge.socket", *files]))
    wait_until((folder / "munge.socket").exists, 20)
    daemons = [stack.enter_context(Job([name, "-D"])) for name in ("slurmctld", "slurmd")]

    def is_up() -> bool:
        time.sleep(1)
        if ended := [daemon for daemon in daemons if daemon.ended()]:
            raise RuntimeError(f"Slurm does not start:\n{ended[0].said()}")
        return say("sinfo", "--noheader", "--format=%T") == "idle"

    wait_until(is_up, 60)


def await_rows(job: str, out: Path, restarts: int) -> None:
    """Until this start of the job has written rows."""

    def parts() -> int:
        if (state := fact(job, "JobState")) in ("FAILED", "COMPLETED"):
            raise RuntimeError(f"the job is {state}:\n{Path(f'slurm-{job}.out').read_text()}")
        return len(list(out.glob("loads/part-*")))

    wait_until(
        lambda: parts() >= 0 and fact(job, "Restarts") == str(restarts) and fact(job, "JobState") == "RUNNING"
    )
    before = max(parts(), 1)
    wait_until(lambda: parts() > before)


def await_checkpoint(out: Path, after: int) -> int:
    wait_until(lambda: summary_of(out)["checkpoint_steps"] > after, 60)
    return int(summary_of(out)["checkpoint_steps"])


def await_end(job: str, state: str) -> None:
    wait_until(lambda: fact(job, "JobState") in ("COMPLETED", "FAILED", "CANCELLED"), 600)
    if fact(job, "JobState") != state:
        raise AssertionError(f"job {job} is not {state}:\n{Path(f'slurm-{job}.out').read_text()}")


def trials(whole: Path) -> Iterator[tuple[str, str]]:
    out = Path("preempted")
    submit = ("sbatch", "--parsable", "--ntasks=3", JOBS / "run.sbatch", *RUN, "--block", 1, "--out", out)
    job = say(*submit)
    await_rows(job, out, 0)
    say("sbatch", "--partition=high", "--ntasks=3", "--wrap", "sleep 1")
    saved = await_checkpoint(out, 0)
    yield "Pre-empted by a job of higher priority", f"saved step {saved}, and was requeued"

    await_rows(job, out, 1)
    say("scancel", "--signal=TERM", job)  # what --signal=TERM@120 sends
    saved = await_checkpoint(out, saved)
    yield "The warning before the time limit", f"saved step {saved}, and requeued itself"

    await_rows(job, out, 2)
    say("scancel", job)
    saved = await_checkpoint(out, saved)
    await_end(job, "CANCELLED")
    yield "scancel", f"saved step {saved}, and stayed cancelled"

    await_end(say(*submit, "--block", 168), "COMPLETED")
    yield "Submitted again", f"finished; largest difference {largest_difference(out, whole):.1e}"

    Path("sweep.txt").write_text("".join(f"case14 --hours 60 --no-report --seed '{n}'\n" for n in (5, 6)))
    say("sbatch", "--wait", "--array=1-2", JOBS / "sweep.sbatch", "sweep.txt", "sweep")
    runs = [summary_of(Path("sweep", number)) for number in "12"]
    if [(run["complete"], run["settings"]["seed"]) for run in runs] != [(True, 5), (True, 6)]:
        raise AssertionError("the sweep did not run its lines")
    yield "A sweep of two lines", "both finished"

    wrong = subprocess.run(
        ["srun", "--mpi=none", "-n", "3", "areacast", "run", *RUN, "--out", "wrong"], capture_output=True
    )
    if wrong.returncode != 2 or wrong.stderr.count(b"areacast:") != 1 or Path("wrong").exists():
        raise AssertionError(f"srun without MPI was not refused:\n{wrong.stderr.decode()}")
    yield "srun --mpi=none", "one message, status 2, nothing written"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mpi", default="pmi2", help="pmi2 for MPICH, pmix for Open MPI")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if not given.inside:
        os.execvp("unshare", ["unshare", "--net", "--uts", sys.executable, *sys.argv, "--inside"])
    socket.sethostname("localhost")
    path = [str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"]
    os.environ.update(PATH=os.pathsep.join(path), SLURM_MPI_TYPE=given.mpi)
    say("ip", "link", "set", "lo", "up")
    # Without an IPv4 address besides 127.0.0.1, the resolver that Slurm uses gives none.
    say("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        os.chdir(name)
        start_cluster(Path(name), stack)
        run_to_end(Path("whole"), *RUN)
        print(say("sinfo", "--version"), end="\n\n")
        print_table(("Trial", "Outcome"), trials(Path("whole")))


if __name__ == "__main__":
    main()
