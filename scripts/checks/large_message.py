"""Send a message of more than 2 GiB from one rank to another, and check every number.

    python -m scripts.checks.large_message

It uses the MPI that `areacast run --ranks` would use, and about 9 GB of memory.
"""

import subprocess
import sys

import numpy as np

from areacast.parallel.job import job
from areacast.parallel.launcher import current_launch, launcher_command
from scripts.checks.cluster_jobs import print_trials

NUMBERS = 2**28 + 2**20


def main() -> None:
    if current_launch().tasks == 1:
        sys.exit(subprocess.call([*launcher_command(2), sys.executable, "-m", __spec__.name]))
    with job() as transport:
        if transport.rank == 1:
            transport.send(0, "numbers", np.arange(NUMBERS, dtype=float))
        elif np.array_equal(transport.receive(1, "numbers"), np.arange(NUMBERS, dtype=float)):
            print_trials([(f"One message of {8 * NUMBERS / 2**30:.3f} GiB", "intact")])
        else:
            raise AssertionError("the numbers changed on the way")


if __name__ == "__main__":
    main()
