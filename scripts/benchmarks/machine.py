"""The machine and the libraries with which the figures are measured, on Linux.

python -m scripts.benchmarks.machine
"""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from areacast.parallel.launcher import usable_cores
from scripts.figures.markdown import print_table

OURS = ("numpy", "scipy", "numba", "pandas", "pyarrow", "mpich")
RIVALS = ("lightsim2grid", "power-grid-model", "pandapower", "pypower", "lightgbm", "scikit-learn")


def versions(packages: tuple[str, ...]) -> str:
    return ", ".join(f"{name} {version(name)}" for name in packages)


def main() -> None:
    processor = Path("/proc/cpuinfo").read_text()
    name = re.search(r"model name\s*: (.*)", processor)
    vectors = ", with AVX-512" if "avx512f" in processor else ""
    memory_gb = os.sysconf("SC_PAGESIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    rows = {
        "Processor": f"{usable_cores()} cores of {name[1] if name else platform.machine()}{vectors}",
        "Memory": f"{memory_gb:.0f} GB",
        "Libraries": f"Python {platform.python_version()}, {versions(OURS)}",
        "Compared with": versions(RIVALS),
    }
    print_table(["What", "In use"], rows.items())


if __name__ == "__main__":
    main()
