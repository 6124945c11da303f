"""What the first use shows while it compiles, and what a process imports before it has work."""

import os
import sys
import time

import pytest

from areacast.gridrun.execution import rehearsal
from areacast.parallel import compiling, status
from areacast.parallel.launcher import TERMINAL_VARIABLE
from areas.estimation.tracking import estimate_scans
from areas.numerics.compiling import activity
from areas.numerics.compiling.fingerprint import count_functions
from areas.powerflow.kernels import factorise

REHEARSE_THEN_RUN = """
import sys
import areacast
from areacast.gridrun.execution.rehearsal import rehearse
from areas.numerics.compiling.dispatcher import KernelDispatcher

REHEARSED = ("areas.prediction", "areas.learning", "coordinator.reconcile", "areas.estimation.wls")

def compiled():
    modules = [each for name, each in sys.modules.items() if name.startswith(REHEARSED)]
    kernels = [each for module in modules for each in vars(module).values() if type(each) is KernelDispatcher]
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

rehearse()
rehearsed = compiled()
areacast.run("case14", areas=2, hours=400, out=sys.argv[1], quiet=True, report=False)
assert rehearsed and rehearsed == compiled(), rehearsed ^ compiled()
assert "scipy.optimize" not in sys.modules and "sklearn" not in sys.modules
"""


@pytest.fixture
def spoken(monkeypatch):
    monkeypatch.delenv(status.SILENCE_VARIABLE)
    monkeypatch.setattr(compiling, "LINE_EVERY_S", 0.02)
    monkeypatch.setattr(status, "LOOK_EVERY_S", 0.01)


def test_only_the_first_use_tells_of_compiling(cli, tmp_path, spoken):
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}}
    first, second = (cli("plan", "case14", "--areas", 2, **options) for _ in range(2))
    announcement, *lines = first.stderr.splitlines()
    assert announcement == compiling.FIRST_USE
    assert lines and all(line.startswith("Compiling coordinator.planning") for line in lines)
    assert (second.stderr, second.stdout) == ("", first.stdout)


@pytest.mark.parametrize("on_terminal", [False, True])
def test_lines_keep_coming_during_one_long_compilation(capsys, monkeypatch, spoken, on_terminal):
    monkeypatch.setenv(TERMINAL_VARIABLE, "1" * on_terminal)
    written = ""
    with compiling.showing_compilation(quiet=False), activity.reporting("wls.fit", 9, is_waiting=False):
        while written.count("Compiling wls.fit") < 3:
            time.sleep(0.01)
            written += capsys.readouterr().err
    assert ("\x1b" in written) == on_terminal


@pytest.mark.parametrize("quiet", [False, True])
def test_a_captured_commands_compiling_is_passed_on_and_kept_out_of_its_error(capsys, spoken, quiet):
    said = f"{compiling.FIRST_USE}\nCompiling wls.fit, after 2 s\nareacast: no such case"
    with compiling.showing_compilation(quiet):
        ended = compiling.run_captured([sys.executable, "-c", f"print('table'); raise SystemExit({said!r})"])
    assert (ended.returncode, ended.stdout, ended.stderr) == (1, "table\n", "areacast: no such case\n")
    assert capsys.readouterr().err == ("" if quiet else "Compiling wls.fit, after 2 s\n")


@pytest.mark.parametrize("quiet", [False, True])
def test_a_silence_is_broken_by_what_is_being_done(capsys, monkeypatch, spoken, quiet):
    monkeypatch.setattr(status, "SHORTEST_SILENCE_S", 0.02)
    monkeypatch.setattr(status, "SHORTEST_TASK_S", 0.0)
    written = ""
    with status.telling_of(lambda: "planning", quiet):
        for _ in range(10 if quiet else 10_000):
            time.sleep(0.01)
            written += capsys.readouterr().err
            if written.count("\n") >= 2:
                break
    assert written.count("Still planning, after ") >= 2 if not quiet else written == ""


def test_a_quiet_command_says_nothing(capsys, monkeypatch, tmp_path, spoken):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    compiling.announce_first_use("areas.estimation", quiet=True)
    with compiling.showing_compilation(quiet=True), activity.reporting("wls.fit", 9, is_waiting=False):
        time.sleep(0.1)
    assert capsys.readouterr().err == ""
    compiling.announce_first_use("areas.estimation", quiet=False)
    assert capsys.readouterr().err == f"{compiling.FIRST_USE}\n"


@pytest.mark.parametrize(
    ("rank", "kernel", "is_waiting", "rehearsals"),
    [
        (1, estimate_scans, True, 1),
        (2, estimate_scans, True, 1),
        (1, factorise, True, 0),
        (1, estimate_scans, False, 0),
        (0, estimate_scans, True, 0),
        (3, estimate_scans, True, 0),
    ],
)
def test_a_worker_that_would_wait_long_rehearses_once(monkeypatch, rank, kernel, is_waiting, rehearsals):
    calls = []
    monkeypatch.setattr(rehearsal, "usable_cores", lambda: 1)
    monkeypatch.setattr(rehearsal, "rehearse", lambda: calls.append(rank))
    with rehearsal.compiling_ahead(rank, ranks=5):
        for _ in range(2):
            with activity.reporting(kernel.__name__, count_functions(kernel.py_func), is_waiting=is_waiting):
                pass
    assert len(calls) == rehearsals


def test_the_rehearsal_compiles_just_what_a_run_uses(python, tmp_path):
    ended = python("-c", REHEARSE_THEN_RUN, tmp_path / "run")
    assert ended.returncode == 0, ended.stderr


def test_the_child_process_runs_by_itself(python):
    ended = python("-W", "error", "-m", rehearsal.__name__)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_the_process_that_starts_the_ranks_imports_no_numerical_library(python):
    ended = python("-c", "import sys, areacast.cli, areacast.gridrun.api; print(*sys.modules)")
    assert "areacast.cli" in ended.stdout and "numpy" not in ended.stdout.split()


def test_numpys_tools_are_left_out_of_a_rank_until_a_plug_in_uses_them(python):
    script = """
import sys
from areacast.parallel.importing import claim_process, importing
claim_process()
with importing():
    import scipy.sparse
assert "unittest" not in sys.modules
from numpy.testing import assert_equal
assert_equal(scipy.sparse.eye_array(2).toarray(), [[1, 0], [0, 1]])
"""
    ended = python("-c", script)
    assert ended.returncode == 0, ended.stderr
