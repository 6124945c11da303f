"""Make a short run on many grids, in the ideal world, and print one line for each.

python -m scripts.checks.readers.run_sweep [CASE_OR_FOLDER ...] [--pglib] [--pandapower]
    [--hours 168] [--max-buses 3100]

Nothing changes and no meter is faulty in that world. So the check fails on an inferred event or a suspect,
on a misfit, on loads that are forecast 10% worse than by the last reading, and on any error but a refusal.
"""

import argparse
import json
import sys
import tempfile
import time
import traceback
from collections import defaultdict
from pathlib import Path
from typing import Any

import areacast
from cases.errors import InputError
from scripts.checks.readers.optimiser_cases import pglib_folder
from scripts.figures.markdown import print_table

FLAGS = ("diverged", "unsolved", "unreconciled", "misfit")
WORST_RATIO = 1.1
MOST_NAMED = 5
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


def cases_of(given: list[str], with_pglib: bool, with_pandapower: bool) -> list[str]:
    cases = sorted(map(str, pglib_folder().glob("*.m"))) if with_pglib else []
    for name in given:
        cases += sorted(map(str, Path(name).iterdir())) if Path(name).is_dir() else [name]
    if with_pandapower:
        from cases.grids.pandapower.net import network_makers

        cases += network_makers()
    return cases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--pglib", action="store_true", help="add the typical cases of PGLib-OPF")
    parser.add_argument("--pandapower", action="store_true", help="add every network of pandapower")
    parser.add_argument("--hours", type=int, default=168)
    parser.add_argument("--areas", type=int)
    parser.add_argument("--model", choices=("ac", "dc"))
    parser.add_argument("--seed", type=int)
    parser.add_argument("--min-buses", type=int, default=0)
    parser.add_argument("--max-buses", type=int, default=3100)
    parser.add_argument("--keep", type=Path, help="an empty folder in which to keep the results")
    options = parser.parse_args()
    settings = {name: getattr(options, name) for name in ("hours", "areas", "model", "seed")}
    by_result: defaultdict[str, list[str]] = defaultdict(list)

    def record(case: str, result: str, details: str) -> None:
        print(f"{Path(case).name}: {result} ({details})", flush=True)
        by_result[result].append(f"`{Path(case).stem}`")

    with tempfile.TemporaryDirectory() as scratch:
        for case in cases_of(options.cases, options.pglib, options.pandapower):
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
    rows = (
        [result[0].upper() + result[1:], len(names), ", ".join(names) * (len(names) <= MOST_NAMED)]
        for result, names in sorted(by_result.items(), key=lambda pair: -len(pair[1]))
    )
    print_table(["Outcome", "Grids", "Which"], rows)
    sys.exit(not by_result or any(result.startswith(FAILED) for result in by_result))


if __name__ == "__main__":
    main()
