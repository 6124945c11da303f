import os
import subprocess
import sys

import pytest

from areacast.parallel.launcher import launcher_command, limit_threads
from areacast.parallel.status import SILENCE_VARIABLE

limit_threads()
# What a command prints must not depend on which tests have filled the cache before.
os.environ[SILENCE_VARIABLE] = "1"


def run_python(*arguments, ranks=1, timeout=240, **options):
    launcher = launcher_command(ranks) if ranks > 1 else []
    words = [*launcher, sys.executable, *map(str, arguments)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options) as job:
        try:
            out, err = job.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            job.terminate()  # lets the launcher end its ranks
            job.communicate(timeout=30)
            raise
    return subprocess.CompletedProcess(words, job.returncode, out, err)


@pytest.fixture(scope="session")
def python():
    """Run Python with these arguments, as a real MPI job when `ranks` is above 1."""
    return run_python


@pytest.fixture(scope="session")
def cli():
    """Run the `areacast` command, as a real MPI job when `ranks` is above 1."""
    return lambda *arguments, **options: run_python("-m", "areacast", *arguments, **options)
