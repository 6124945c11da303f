"""What each part of the method adds on IEEE 118, and what faults cost. Each run has one thing changed.

python -m scripts.accuracy.ablation DATA_FOLDER [--only papers estimating others]
"""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import areacast
from areacast.results import Run, open_run
from areas.estimation.initial import InitialPowerFlow
from areas.quantities import AC
from cases.arrays import Floats
from scripts.accuracy.data_sets import REALISTIC, REGIONS, SUBSTATIONS, ZONES, run_settings
from scripts.figures.arguments import folder_and_parts
from scripts.figures.markdown import print_table

RunSettings = Mapping[str, Any]
SHORT_HOURS = 3024  # Eight weeks to learn, and ten that are scored.
RIDGE = ["ridge", "pooled-ridge"]
FAULTS = {"gross": 0.02, "missing": 0.05}
ERRORS = {
    "load_wape_percent": "bus load",
    "reactive_load_wape_percent": "reactive load",
    "total_load_wape_percent": "total load",
    "flow_wape_percent": "flow",
    "va_mae_deg": "angle",
    "vm_mae_pu": "voltage",
}


class Variant(NamedTuple):
    """`has_newton` is no setting. Without it, each fit starts from the area's last state."""

    label: str
    changes: RunSettings = MappingProxyType({})
    has_newton: bool = True


PAPERS_PARTS = (
    Variant("The areas' Newton solvers", has_newton=False),
    Variant("The ELM", {"experts": [*RIDGE, "residual-svr"]}),
    Variant("The SVR", {"experts": [*RIDGE, "residual-elm"], "state_experts": ["ridge"]}),
    Variant("The ELM and the SVR", {"experts": RIDGE, "state_experts": ["ridge"]}),
    Variant("The weights on the areas", {"rule": "uniform"}),
    Variant("The weights on areas and experts", {"rule": "uniform", "expert_rule": "uniform"}),
)
ESTIMATING = (
    Variant("Newton, then least squares"),
    Variant("Least squares from the last state", has_newton=False),
    Variant("Newton alone", {"estimator": False}),
)
OTHER_PARTS = (
    Variant("Default"),
    Variant(
        "Literal conversion, same predictors",
        {"method": "literal", "state_experts": ["ridge", "residual-svr"]},
    ),
    Variant("Literal: the paper's SVR for each state", {"method": "literal"}),
    Variant("Without the neighbours' predictions and loads", {"neighbours": False}),
    Variant(
        "Reconciling with the plain variances", {"state_variance_factor": 1, "generation_variance_factor": 1}
    ),
    Variant("2% wrong and 5% missing", {"world": FAULTS}),
    Variant("The same, without the bad data test", {"world": FAULTS, "bad_data": 0}),
)


def without_newton() -> AbstractContextManager[object]:
    def no_start(initial: InitialPowerFlow, values: Floats, *_: object) -> Floats:
        return np.full((len(values), initial.network.nodes, AC), np.nan)

    return mock.patch.object(InitialPowerFlow, "solve", no_start)


def run(variant: Variant, settings: RunSettings, scratch: Path, tables: str = "none") -> Run:
    out = tempfile.mkdtemp(dir=scratch)
    with nullcontext() if variant.has_newton else without_newton():
        given = {**settings, **variant.changes}
        areacast.run("case118", out=out, tables=tables, quiet=True, report=False, **given)
    for file in Path(out).rglob("*.npz"):  # The checkpoints of all the runs would take gigabytes.
        file.unlink()
    return open_run(out)


def papers(sets: Mapping[str, RunSettings], scratch: Path) -> None:
    """By how much each error rises when a part is left out."""
    chosen = {name: {**sets[name], "horizons": [1, 24]} for name in (REGIONS, SUBSTATIONS, REALISTIC)}
    chosen[REALISTIC]["hours"] = SHORT_HOURS

    def errors(variant: Variant) -> dict[str, float]:
        return {
            f"{name}, {quantity}, {horizon} h": scores[key]
            for name, settings in chosen.items()
            for horizon, scores in run(variant, settings, scratch).summary["scores"].items()
            for key, quantity in ERRORS.items()
        }

    default = errors(Variant("Default"))
    shown = [name for name in default if "bus load" in name] + [f"{REALISTIC}, voltage, 1 h"]

    def row(variant: Variant) -> list[str]:
        rise = {name: error / default[name] - 1 for name, error in errors(variant).items()}
        best = min(rise, key=rise.__getitem__)
        greatest_fall = f"{rise[best]:+z.1%} ({best})" if rise[best] < -0.0005 else "None"
        return [variant.label, *(f"{rise[name]:+z.1%}" for name in shown), greatest_fall]

    heading = [name.replace(", bus load", "") for name in shown]
    print_table(["Left out", *heading, "The error that falls most"], map(row, PAPERS_PARTS))


def estimating(sets: Mapping[str, RunSettings], scratch: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for name in (ZONES, REALISTIC):
            for variant in ESTIMATING:
                result = run(variant, {**sets[name], "hours": SHORT_HOURS}, scratch, "states")
                summary, states = result.summary, result.states.query("vm_true_pu > 0")
                states, scores = states[states.time >= summary["scored_from"]], summary["scores"]["1"]
                yield [
                    name,
                    variant.label,
                    f"{(states.va_estimated_deg - states.va_true_deg).abs().mean():.4f}°",
                    f"{(states.vm_estimated_pu - states.vm_true_pu).abs().mean():.5f}",
                    summary["flags"]["unsolved"],
                    f"{scores['load_wape_percent']:.3f}%",
                    f"{scores['flow_wape_percent']:.2f}%",
                ]

    errors = ["Estimated angles, MAE", "Estimated voltages, MAE pu", "Unsolved scans"]
    print_table(["Loads", "State estimation", *errors, "Bus load WAPE", "Flow WAPE"], rows())


def others(sets: Mapping[str, RunSettings], scratch: Path) -> None:
    columns = {
        "Bus load WAPE": "{load_wape_percent:.3f}%",
        "Total load WAPE": "{total_load_wape_percent:.3f}%",
        "Flow WAPE": "{flow_wape_percent:.2f}%",
        "Angle MAE": "{va_mae_deg:.4f}°",
        "Voltage MAE, pu": "{vm_mae_pu:.6f}",
    }

    def row(variant: Variant) -> list[str]:
        scores = run(variant, {**sets[ZONES], "hours": SHORT_HOURS}, scratch).summary["scores"]["1"]
        return [variant.label, *(style.format(**scores) for style in columns.values())]

    print_table(["Run", *columns], map(row, OTHER_PARTS))


def main() -> None:
    data, parts = folder_and_parts(__doc__, papers, estimating, others)
    with tempfile.TemporaryDirectory() as scratch:
        sets = run_settings(data, Path(scratch))
        for part in parts:
            part(sets, Path(scratch))


if __name__ == "__main__":
    main()
