"""`areacast.doctor` checks whether this installation can run MPI jobs.

Run as a module, this file is the probe that loads the MPI library or exchanges messages.
"""

import json
import os
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from areacast.parallel.job import job, missing_library_message
from areacast.parallel.launcher import (
    THREAD_VARIABLES,
    current_launch,
    find_launcher,
    launcher_version,
    start_ranks,
    usable_cores,
)
from areacast.parallel.timeout import timeout_s
from cases.errors import InputError

DOCTOR_TIMEOUT_S = 60.0
ROUND_TRIPS = 20
ANSWER = "answer: "  # This marks the probe's result among the lines that an MPI library may print.
_PIPES: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}


class Check(NamedTuple):
    """One line of the diagnosis."""

    name: str
    ok: bool
    finding: str


@dataclass(frozen=True)
class Diagnosis:
    """The result of `doctor`. Each check has a `name`, an `ok` and a `finding`. It prints as a table."""

    checks: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        return all(check.ok for check in self.checks)

    def __str__(self) -> str:
        return "\n".join(f"{name:<15}{'ok' if ok else 'FAULT':<7}{text}" for name, ok, text in self.checks)


def doctor() -> Diagnosis | None:
    """Check the MPI library and launcher, cores, threads and the compile cache, and exchange messages.

    It starts two ranks of its own. Under a launcher it tries that job's ranks, and rank 0 gets the result.
    """
    timeout_s()  # A wrong $AREACAST_TIMEOUT is refused here, before any probe has started.
    launch = current_launch()
    if launch.tasks == 1:
        return Diagnosis((*_mpi_checks(), *_host_checks()))
    exchange = _probe_exchange()
    if launch.rank > 0:
        return None
    found = Check("MPI library", True, _probe_library()["version"]), Check("Launcher", True, launch.launcher)
    return Diagnosis((*found, *_exchange_checks(exchange), *_host_checks()))


def _mpi_checks() -> list[Check]:
    """Probe MPI in other processes, because a broken library may abort the process that loads it."""
    library = _answer(subprocess.Popen([sys.executable, "-P", "-m", __name__, "library"], **_PIPES))
    checks = [Check("MPI library", "version" in library, library.get("version") or library["fault"])]
    try:
        words = find_launcher()
        checks.append(Check("Launcher", True, f"{' '.join(words)} ({launcher_version(words[0])})"))
    except InputError as error:
        checks.append(Check("Launcher", False, str(error)))
    if not all(check.ok for check in checks):
        return [
            *checks,
            Check("Exchange", False, "not tried. Runs in one process need no MPI, and still work"),
        ]
    return [*checks, *_exchange_checks(_answer(start_ranks(2, ["-P", "-m", __name__, "exchange"], **_PIPES)))]


def _exchange_checks(exchange: dict[str, Any]) -> list[Check]:
    if exchange.get("mismatch"):
        advice = "name the library's launcher in AREACAST_MPIRUN, or the launcher's library in MPI4PY_LIBMPI"
        return [Check("Match", False, f"they come from different MPIs; {advice}")]
    if "fault" in exchange:
        return [Check("Exchange", False, exchange["fault"])]
    hosts = sorted(set(exchange["hosts"]))
    where = f"{len(exchange['hosts'])} ranks on {hosts[0] if len(hosts) == 1 else f'{len(hosts)} hosts'}"
    speed = f"slowest round trip {1e3 * exchange['round_trip_s']:.2f} ms"
    return [
        Check("Match", True, "the launcher's tasks form one job"),
        Check("Exchange", exchange["intact"], f"{where}, {speed if exchange['intact'] else 'data changed'}"),
    ]


def _host_checks() -> list[Check]:
    from areas.numerics.kernel import cache_folder

    chosen = [f"{name}={os.environ[name]}" for name in THREAD_VARIABLES if os.environ.get(name, "1") != "1"]
    threads = f"{', '.join(chosen)}; one a rank is usually faster" if chosen else "one a rank"
    return [
        Check("Cores", True, f"{usable_cores()} usable of {os.cpu_count()}"),
        Check("Threads", True, threads),
        Check("Compile cache", True, f"{cache_folder()} is writable"),
    ]


def _answer(process: "subprocess.Popen[str]") -> dict[str, Any]:
    """Wait for a probe, and return its result, or a description of how it failed under "fault"."""
    patience_s = timeout_s(DOCTOR_TIMEOUT_S)
    with process:
        try:
            lines = process.communicate(timeout=patience_s)[0].splitlines()
        except subprocess.TimeoutExpired:
            process.kill()
            return {"fault": f"no answer within {patience_s:g} s"}
    for line in lines:
        if line.startswith(ANSWER):
            return dict(json.loads(line.removeprefix(ANSWER)))
    output = " ".join(line.strip() for line in lines if line.strip("-= "))
    return {"fault": f"it ended with status {process.returncode}: {output[:400]}"}


def _probe_library() -> dict[str, Any]:
    try:
        from areacast.parallel.messages.mpi import library_version
    except (ImportError, RuntimeError) as error:
        return {"fault": missing_library_message(error)}
    return {"version": library_version()}


def _probe_exchange() -> dict[str, Any]:
    """Rank 0 sends numbers to each of the others in turn, and they send them back."""
    numbers, slowest, intact = np.linspace(0, 1, 1000), 0.0, True
    patience_s = timeout_s(DOCTOR_TIMEOUT_S)
    with job(patience_s) as transport:
        transport.patience_s = patience_s
        hosts = transport.gather(socket.gethostname())
        if transport.rank > 0:
            for _ in range(ROUND_TRIPS):
                transport.send(0, "echo", transport.receive(0, "echo"))
        for rank in range(1, len(hosts)):
            seconds = []
            for _ in range(ROUND_TRIPS):
                began = time.perf_counter()
                transport.send(rank, "echo", numbers)
                intact &= np.array_equal(transport.receive(rank, "echo"), numbers)
                seconds.append(time.perf_counter() - began)
            slowest = max(slowest, float(np.median(seconds)))
    return {"hosts": hosts, "round_trip_s": slowest, "intact": intact, "mismatch": len(hosts) == 1}


if __name__ == "__main__":
    try:
        found = _probe_library() if sys.argv[1] == "library" else _probe_exchange()
    except InputError:
        found = {"mismatch": True}
    if current_launch().rank == 0:
        print(ANSWER + json.dumps(found))
