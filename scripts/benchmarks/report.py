"""Measure the report of some runs: the time and memory to write it, its size, and the time to open it.

    python -m scripts.benchmarks.report [CASE:HOURS ...]

Writing is timed in a process that has made its imports, as a run has. Opening needs `chromium` on PATH.
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

from playwright.sync_api import Browser

import areacast
from scripts.checks.browser import chromium
from scripts.figures.markdown import print_table


def measure(folder: Path, browser: Browser) -> list[str]:
    areacast.report(folder)
    began = time.process_time()
    page = areacast.report(folder)
    writing_s = time.process_time() - began
    tracemalloc.start()
    areacast.report(folder)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    tab, began = browser.new_page(), time.perf_counter()
    tab.goto(page.resolve().as_uri())
    tab.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
    opening_s = time.perf_counter() - began
    tab.close()
    return [f"{writing_s:.2f}", f"{peak_mb:.0f}", f"{page.stat().st_size / 1e6:.1f}", f"{opening_s:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("runs", nargs="*", default=["case118:8784", "case300:8784", "case9241pegase:336"])

    def row(run: str) -> list[str]:
        case, hours = run.split(":")
        with tempfile.TemporaryDirectory() as out:
            areacast.run(case, hours=int(hours), out=out, quiet=True, report=False)
            with chromium() as browser:
                return [case, f"{int(hours):,}", *measure(Path(out), browser)]

    heading = ["Run", "Steps", "Writing, CPU s", "Arrays at the peak, MB", "Page, MB", "Opening, s"]
    print_table(heading, map(row, parser.parse_args().runs))


if __name__ == "__main__":
    main()
