"""Measure the report of result folders: the time and memory to write it, its size, and the time to open it.

    python -m scripts.benchmarks.report DIR ...

Writing is timed in a process that has made its imports, as a run has. Opening needs `chromium` on PATH.
"""

import argparse
import time
import tracemalloc
from pathlib import Path

import areacast
from scripts.checks.browser import chromium


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", metavar="DIR", nargs="+", type=Path)
    folders = parser.parse_args().folders
    print("| Run | Steps | Writing, CPU s | Arrays at the peak, MB | Page, MB | Opening, s |")
    print("|---|---|---|---|---|---|")
    with chromium() as browser:
        for folder in folders:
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
            opening_s, summary = time.perf_counter() - began, areacast.open_run(folder).summary
            tab.close()
            print(
                f"| {summary['case']} | {summary['steps_done']:,} | {writing_s:.2f} | {peak_mb:.0f} "
                f"| {page.stat().st_size / 1e6:.1f} | {opening_s:.1f} |"
            )


if __name__ == "__main__":
    main()
