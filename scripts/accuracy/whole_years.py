"""A year of each set of loads, with default settings: against direct forecasts, the intervals, and the rules.

    python -m scripts.accuracy.whole_years DATA_FOLDER [--cache results/baselines]

The baselines take most of the time. Their forecasts are kept in the cache, by their inputs and their code.
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import areacast
from scripts.accuracy.data_sets import REALISTIC, REGIONS, SUBSTATIONS, ZONES, run_settings
from scripts.accuracy.direct_baselines import COMPARED, ScoredRun, comparison
from scripts.figures.markdown import print_table

COVERAGES = {"Bus load": "load", "Total load": "total_load", "Line flow": "flow", "Voltage": "vm"}
RULES = ("exponential", "fixed-share", "mlpol", "uniform", "best expert in hindsight")


class YearTrial(NamedTuple):
    loads: str
    buses: int
    horizons: tuple[int, ...] = (1, 24)


TRIALS = (
    YearTrial(REALISTIC, 14),
    YearTrial(REALISTIC, 118),
    YearTrial(REALISTIC, 300, (1,)),
    YearTrial(SUBSTATIONS, 118),
    YearTrial(REGIONS, 118),
    YearTrial(ZONES, 14),
    YearTrial(ZONES, 118),
    YearTrial(ZONES, 300),
)


def against_baselines(trial: YearTrial, folder: Path, cache: Path) -> Iterator[list[object]]:
    runs = {trial.loads: (scored := ScoredRun(folder))}
    if trial.loads == REGIONS:
        runs[f"{REGIONS}; the baselines get our estimates"] = scored.with_estimates()
    for label, run in runs.items():
        for horizon in trial.horizons:
            yield [label, f"IEEE {trial.buses}", horizon, *comparison(run, horizon, cache)]


def intervals(trial: YearTrial, summary: Mapping[str, Any]) -> Iterator[list[object]]:
    for horizon, scores in summary["scores"].items():
        inside = (f"{scores[f'{key}_coverage_percent']:.1f}%" for key in COVERAGES.values())
        flows = f"{scores['flow_wape_percent']:.2f}%", f"{scores['last_flow_wape_percent']:.2f}%"
        voltages = f"{scores['vm_mae_pu']:.5f}", f"{scores['last_vm_mae_pu']:.5f}"
        yield [trial.loads, f"IEEE {trial.buses}", horizon, *inside, " / ".join(flows), " / ".join(voltages)]


def print_rules(summary: Mapping[str, Any]) -> None:
    quantities = (("Loads, MW", "loads_rmse_mw"), ("Shared angles, degrees", "shared_angles_rmse_deg"))
    columns = {
        f"{label}, {horizon} h": errors[key]
        for label, key in quantities
        for horizon, errors in summary["rules"].items()
    }
    print_table(
        ["Rule", *columns], ([rule, *(f"{each[rule]:#.4g}" for each in columns.values())] for rule in RULES)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, default=Path("results", "baselines"))
    given, summaries = parser.parse_args(), {}

    def comparisons(scratch: Path) -> Iterator[list[object]]:
        settings, out = run_settings(given.data, scratch), scratch / "run"
        for trial in TRIALS:
            output = {"out": out, "tables": ["loads", "meters"], "quiet": True, "report": False}
            areacast.run(f"case{trial.buses}", horizons=trial.horizons, **settings[trial.loads] | output)
            summaries[trial] = areacast.open_run(out).summary
            yield from against_baselines(trial, out, given.cache)
            shutil.rmtree(out)

    first_columns = ["Loads", "Case", "Hours ahead"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table([*first_columns, *COMPARED], comparisons(Path(scratch)))
    rows = [row for trial, summary in summaries.items() for row in intervals(trial, summary)]
    print_table([*first_columns, *COVERAGES, "Flow WAPE / last", "Voltage MAE / last, pu"], rows)
    print_rules(summaries[YearTrial(ZONES, 118)])


if __name__ == "__main__":
    main()
