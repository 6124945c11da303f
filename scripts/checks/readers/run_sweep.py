"""Make a short run on many grids, in the ideal world, and print one line for each.

python -m scripts.checks.readers.run_sweep [CASE_OR_FOLDER ...] [--pandapower] [--hours 100]
    [--max-buses 3100]

Nothing changes and no meter is faulty in that world. So the check fails on an inferred event or a suspect,
on a misfit, on loads that are forecast 10% worse than by the last reading, and on any error but a refusal.
"""

import argparse
import json
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path
from typing import Any

import areacast
from cases.errors import InputError

FLAGS = ("diverged", "unsolved", "unreconciled", "misfit")
WORST_RATIO = 1.1
FAILED = "FAILED"


def verdict(summary: dict[str, Any], ratio: float) -> str:
    flags = summary["flags"]
    faults = {
        "false events": summary["events"]["inferred"],
        "false suspects": summary["suspects"],
        "false misfits": flags["misfit"],
        "worse than the last reading": not ratio < WORST_RATIO,
    }
    if any(faults.values()):
        return f"{FAILED}: " + ", ".join(name for name, found in faults.items() if found)
    return "ran, with flagged steps" if any(flags[name] for name in FLAGS) else "ran well"


def outcome(case: str, settings: dict[str, Any], out: Path) -> tuple[str, str]:
    """The verdict on one run, and its figures or the reason why there are none."""
    started = time.process_time()
    try:
        areacast.run(case, out=out, report=False, quiet=True, **settings)
    except InputError as error:
        return "refused", str(error)
    except Exception:
        return f"{FAILED}: crashed", traceback.format_exc()
    summary = json.loads((out / "summary.json").read_text())
    ours, last = (
        float(summary["scores"]["1"].get(name) or "nan")
        for name in ("load_wape_percent", "last_load_wape_percent")
    )
    figures = [
        f"WAPE {ours:.2f}% against {last:.2f}%",
        *(f"{summary['flags'][name]} {name}" for name in FLAGS),
        f"{summary['events']['inferred']} inferred",
        f"{len(summary['suspects'])} suspects",
        f"{time.process_time() - started:.0f} s",
    ]
    return verdict(summary, ours / last), ", ".join(figures)


def cases_of(given: list[str], with_pandapower: bool) -> list[str]:
    cases = []
    for name in given:
        cases += sorted(map(str, Path(name).iterdir())) if Path(name).is_dir() else [name]
    if with_pandapower:
        from cases.grids.pandapower.net import network_makers

        cases += network_makers()
    return cases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--pandapower", action="store_true", help="add every network of pandapower")
    parser.add_argument("--hours", type=int, default=100)
    parser.add_argument("--areas", type=int)
    parser.add_argument("--model", choices=("ac", "dc"))
    parser.add_argument("--seed", type=int)
    parser.add_argument("--min-buses", type=int, default=0)
    parser.add_argument("--max-buses", type=int, default=3100)
    parser.add_argument("--keep", type=Path, help="an empty folder in which to keep the results")
    options = parser.parse_args()
    settings = {name: getattr(options, name) for name in ("hours", "areas", "model", "seed")}
    counts: Counter[str] = Counter()

    def record(case: str, result: str, details: str) -> None:
        print(f"{Path(case).name}: {result} ({details})", flush=True)
        counts[result] += 1

    with tempfile.TemporaryDirectory() as scratch:
        for case in cases_of(options.cases, options.pandapower):
            try:
                buses = len(areacast.load_case(case).bus_ids)
            except InputError as error:
                record(case, "refused", str(error))
                continue
            if not options.min_buses <= buses <= options.max_buses:
                record(case, "skipped", f"{buses} buses")
                continue
            out = (options.keep or Path(scratch)) / Path(case).name
            result, details = outcome(case, settings, out)
            record(case, result, f"{buses} buses, {details}")
    print(*(f"{count} {result}" for result, count in counts.most_common()), sep="\n")
    sys.exit(not counts or any(result.startswith(FAILED) for result in counts))


if __name__ == "__main__":
    main()
