"""Run across three hosts over TCP, cut one off, and resume.

    sudo python -m scripts.checks.namespaces [--only-run]

The hosts are network namespaces, joined to each other and to nothing else. It needs iproute2. On the second
and third host an empty folder hides the input and the results, as if there were no shared file system.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from areacast.parallel.launcher import launcher_command
from cases.bundled import texas_loads
from scripts.checks.cluster_jobs import (
    AREACAST,
    Job,
    largest_difference,
    print_trials,
    run_command,
    run_to_end,
    summary_of,
    wait_until,
)

PREFIX = f"areacast-{os.getpid()}"
HOSTS = ("10.0.0.1", "10.0.0.2", "10.0.0.3")
TIMEOUT_S = 20

# The launcher calls this script in place of ssh, with options, a host and a command.
REMOTE_SHELL = """#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
host=$1; shift
cd /
ip netns exec {prefix}-$host unshare --uts --mount sh -c \\
    "hostname host${{host##*.}}; mount -t tmpfs none {files}; $*"
"""


def ip(host: str, *words: str) -> str:
    command = ["ip", "-n", f"{PREFIX}-{host}", *words]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def make_hosts(stack: ExitStack) -> None:
    for name in ("switch", *HOSTS):
        subprocess.run(["ip", "netns", "add", f"{PREFIX}-{name}"], check=True)
        stack.callback(subprocess.run, ["ip", "netns", "delete", f"{PREFIX}-{name}"])
    ip("switch", "link", "add", "bridge0", "up", "type", "bridge")
    for number, host in enumerate(HOSTS):
        port = f"port{number}"
        ip("switch", "link", "add", port, "type", "veth", "peer", "eth0", "netns", f"{PREFIX}-{host}")
        ip("switch", "link", "set", port, "master", "bridge0", "up")
        ip(host, "address", "add", f"{host}/24", "dev", "eth0")
        for link in ("lo", "eth0"):
            ip(host, "link", "set", link, "up")


def across_hosts(shell: Path, command: list[str]) -> Job:
    """Start the command with one rank on each host."""
    launcher, hosts = launcher_command(len(HOSTS)), ",".join(HOSTS)
    if "--oversubscribe" in launcher:
        launcher += ["--host", hosts, "--mca", "plm_rsh_agent", str(shell), "--bind-to", "none"]
        launcher += ["--mca", "pml", "ob1", "--mca", "btl", "tcp,self", "--mca", "routed", "direct"]
    else:
        launcher += ["-hosts", hosts, "-launcher", "ssh", "-launcher-exec", str(shell), "-iface", "eth0"]
    tcp = {"FI_PROVIDER": "tcp", "UCX_TLS": "tcp,self", "UCX_NET_DEVICES": "eth0"}
    on_first_host = ["ip", "netns", "exec", f"{PREFIX}-{HOSTS[0]}"]
    return Job([*on_first_host, *launcher, *command], env=os.environ | tcp, cwd=shell.parent)


def cut_off_third_host(job: Job) -> str:
    """Make that host's packets vanish without notice, and describe how the job ends."""
    ip("switch", "link", "set", "port2", "nomaster")
    cut = time.monotonic()
    try:
        status = job.process.wait(6 * TIMEOUT_S)
    except subprocess.TimeoutExpired:
        raise AssertionError(f"the job hangs:\n{job.output()}") from None
    message = re.search(r"rank 2 has not answered for \d+ s", job.output())
    if not (status and message):
        raise AssertionError(f"the job did not name the lost rank:\n{job.output()}")
    ip("switch", "link", "set", "port2", "master", "bridge0")
    for host in HOSTS:
        # Otherwise they go on taking each other for unreachable for a few seconds.
        ip(host, "neighbour", "flush", "all")
    return f'ended after {time.monotonic() - cut:.0f} s: "{message[0]}"'


def finish(job: Job) -> None:
    with job:
        if job.wait():
            raise RuntimeError(f"the run failed:\n{job.output()}")


def trials(folder: Path, only_run: bool) -> Iterator[tuple[str, str]]:
    files, shell = folder / "files", folder / "ssh"
    files.mkdir()
    shell.write_text(REMOTE_SHELL.format(prefix=PREFIX, files=files))
    shell.chmod(0o755)
    texas_loads().values[:1000].to_csv(files / "loads.csv", index_label="time")
    options = ["case14", "--areas", 4, "--loads", files / "loads.csv"]
    run_to_end(files / "one", *options)

    finish(across_hosts(shell, run_command(files / "three", *options)))
    sent = json.loads(ip(HOSTS[2], "-json", "-stats", "link", "show", "eth0"))[0]["stats64"]["tx"]["bytes"]
    if sent < 1e6:
        raise AssertionError("the messages did not cross the network")
    difference = largest_difference(files / "three", files / "one")
    yield (
        "Three hosts over TCP, two of them without the files",
        f"the third sent {sent / 1e6:.0f} MB; largest difference {difference:.1g}",
    )

    # With a single area, the third host is lent steps, and its tables must go through rank 0.
    one_area = [*options, "--areas", 1]
    run_to_end(files / "unlent", *one_area)
    finish(across_hosts(shell, run_command(files / "lent", *one_area)))
    if "recording" not in summary_of(files / "lent")["timings"]["ranks"][2]["phases_s"]:
        raise AssertionError("the third host was lent no steps")
    yield (
        "The third is lent steps",
        f"largest difference {largest_difference(files / 'lent', files / 'unlent'):.1g}",
    )

    out = files / "cut"
    options += ["--block", 4, "--checkpoint-every", 0.2, "--timeout", TIMEOUT_S]
    with across_hosts(shell, run_command(out, *options)) as job:
        job.await_steps(out, 100, "checkpoint_steps")
        yield f"The third is cut off, with --timeout {TIMEOUT_S}", cut_off_third_host(job)

    finish(across_hosts(shell, run_command(out, "--resume", "--block", 168)))
    yield "Resumed", f"largest difference {largest_difference(out, files / 'one'):.1g}"

    if only_run:
        return
    out = files / "back-test"
    options = [files / "loads.csv", "--test-from", "2016-02-01", "--timeout", TIMEOUT_S, "--out", out]
    with across_hosts(shell, [*AREACAST, "forecast", *map(str, options)]) as job:
        wait_until(lambda: job.ended() or out.exists())
        yield "The third is cut off during a load forecast", cut_off_third_host(job)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only-run", action="store_true", help="leave out the load forecast")
    given = parser.parse_args()
    if os.geteuid() or not shutil.which("ip"):
        raise SystemExit("this check needs root and iproute2")
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        make_hosts(stack)
        print_trials(trials(Path(name), given.only_run))


if __name__ == "__main__":
    main()
