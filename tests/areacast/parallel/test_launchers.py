"""Each kind of launcher is recognised, and tasks that cannot form one job never run as lone copies."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from areacast.parallel.launcher import Launch, current_launch, find_launcher, launcher_command

ALONE = Launch("none", 0, 1)
SRUN = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_LOCALID": "0"}
PROMPT = SRUN | {"SLURM_PTY_PORT": "40000", "SLURM_TASK_PID": "999999999"}
PMI_PORT = {"PMI_PORT": "localhost:1", "PMI_ID": "2", "MPI_LOCALRANKID": "0", "MPI_LOCALNRANKS": "1"}
PALS = {"PALS_RANKID": "0", "PALS_LOCAL_RANKID": "0", "PALS_LOCAL_SIZE": "3"}
PRINT_TASKS = "from areacast.parallel.launcher import current_launch; print(f'<{current_launch().tasks}>')"


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"SLURM_NTASKS": "9", "SLURM_PROCID": "0", "SLURM_LOCALID": "0"}, ALONE),
        (SRUN, Launch("srun", 0, 4, 0)),
        (PROMPT, ALONE),
        (PROMPT | {"PMI_RANK": "0", "PMI_SIZE": "4", "PMIX_RANK": "0"}, ALONE),
        (PROMPT | {"SLURM_PROCID": "3"}, Launch("srun", 3, 4, 0)),
        (PROMPT | {"PMI_RANK": "1", "PMI_SIZE": "2", "MPI_LOCALRANKID": "1"}, Launch("MPICH", 1, 2, 1)),
        (SRUN | PMI_PORT, Launch("MPICH", 2, None, 0, 1)),
        (SRUN | {"PRTE_LAUNCHED": "1", "PMIX_RANK": "5"}, Launch("prterun", 5, None)),
        (PALS, Launch("PALS", 0, None, 0, 3)),
        (PALS | {"PMI_RANK": "0", "PMI_SIZE": "6"}, Launch("PALS", 0, 6, 0, 3)),
    ],
    ids=[
        *("batch script", "srun", "srun --pty", "srun --pty with PMI", "srun from a prompt"),
        *("mpiexec from a prompt", "-pmi-port", "prterun", "PALS", "PALS with PMI"),
    ],
)
def test_the_launcher_is_read_from_the_environment(monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert current_launch() == expected


@pytest.mark.parametrize(("typed", "tasks"), [(True, 1), (False, 4)], ids=["prompt", "script"])
def test_under_srun_pty_only_what_is_typed_at_a_prompt_runs_alone(typed, tasks):
    line = f'export SLURM_TASK_PID=$$; "{sys.executable}" -c "{PRINT_TASKS}"; true'
    ended = subprocess.run(
        ["bash"] if typed else ["bash", "-c", line],
        input=line,
        env=os.environ | PROMPT,
        start_new_session=True,
        capture_output=True,
        text=True,
    )
    assert ended.stdout == f"<{tasks}>\n", ended.stderr


@pytest.mark.parametrize(
    ("version", "options"),
    [
        ("mpiexec (OpenRTE) 4.1.4", ["--oversubscribe", "--quiet"]),
        ("mpiexec (Open MPI) 5.0.11", ["--oversubscribe"]),
        ("HYDRA build details:", []),
    ],
)
def test_a_launcher_gets_only_options_that_its_version_has(tmp_path, monkeypatch, version, options):
    (program := tmp_path / "mpiexec").write_text(f"#!/bin/sh\necho '{version}'\n")
    program.chmod(0o755)
    monkeypatch.setenv("AREACAST_MPIRUN", str(program))
    words = [word for word in launcher_command(3) if word != "--allow-run-as-root"]
    assert words == [str(program), "-n", "3", *options]


@pytest.mark.parametrize("words", [("run", "case14"), ("powerflow", "case14")], ids=["run", "powerflow"])
def test_a_launcher_that_is_started_at_a_prompt_may_share_its_cpus(cli, tmp_path, words):
    """Otherwise its own `srun` waits for ever, as scripts/checks/slurm.py shows under a real Slurm."""
    (program := tmp_path / "mpiexec").write_text(
        f'#!/bin/sh\necho "$SLURM_OVERLAP" > "{tmp_path}/seen"; exit 1\n'
    )
    program.chmod(0o755)
    variables = os.environ | PROMPT | {"AREACAST_MPIRUN": str(program)}
    cli(*words, "--ranks", 2, "--out", tmp_path / "out.csv", env=variables)
    assert (tmp_path / "seen").read_text() == "1\n"


@pytest.fixture
def launcher_without_a_count(monkeypatch):
    """Choose this MPI's launcher that does not put the number of tasks in the environment."""
    mpiexec = find_launcher()[0]
    if "--oversubscribe" not in launcher_command(2):
        monkeypatch.setenv("AREACAST_MPIRUN", f"'{mpiexec}' -pmi-port")
    elif prterun := shutil.which("prterun", path=Path(mpiexec).parent):
        monkeypatch.setenv("AREACAST_MPIRUN", prterun)
    else:
        pytest.skip("Open MPI has prterun from version 5 on")


def test_the_library_counts_the_tasks_if_the_launcher_does_not(cli, launcher_without_a_count):
    ended = cli("doctor", ranks=3)
    assert ended.returncode == 0 and ended.stdout.count("3 ranks on") == 1, ended.stderr


def test_the_other_familys_launcher_is_refused(cli, tmp_path):
    is_open_mpi = "--oversubscribe" in launcher_command(2)
    foreign = PMI_PORT | {"PMI_ID": "0"} if is_open_mpi else {"PRTE_LAUNCHED": "1", "PMIX_RANK": "0"}
    ended = cli("run", "case14", "--out", "out", env=os.environ | foreign, cwd=tmp_path)
    assert ended.returncode == 2 and "cannot join into one job" in ended.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        (SRUN, ("run", "case14", "--out", "out")),
        (SRUN, ("inspect", "loads.csv", "--out", "out")),
        (SRUN, ("doctor",)),
        (PALS, ("run", "case14", "--out", "out")),
        (PALS | {"PALS_RANKID": "1", "PALS_LOCAL_SIZE": "1"}, ("run", "case14", "--out", "out")),
    ],
)
def test_tasks_that_do_not_form_one_job_are_refused(cli, tmp_path, variables, words):
    ended = cli(*words, env=os.environ | variables, cwd=tmp_path)
    assert ended.returncode == 2 and "cannot join" in ended.stderr and ended.stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())
