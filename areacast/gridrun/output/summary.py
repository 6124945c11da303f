"""summary.json: what was run, how far it got, and how well it did."""

import platform
from collections import Counter
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from typing import Any

from areacast.gridrun.output.forecast_tables import DEGREES
from areacast.gridrun.output.measurement_tables import FLAGS
from areacast.gridrun.output.writer import ResultWriter
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.storage.folder import FORMAT
from cases.tabular.names import listing


def heading(study: RunSetup, steps: int, notes: list[str]) -> dict[str, Any]:
    """The part that is known before the first step."""
    grid, clock, settings = study.grid, study.clock, study.settings
    bus_area = study.plan.node_area[grid.node[grid.supplied_buses]]
    return {
        "kind": "run",
        "format": FORMAT,
        "complete": False,
        "case": grid.name,
        "settings": settings.record() | {"areas": study.plan.areas, "holidays": clock.holidays or "none"},
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in ("areacast", "numpy", "scipy", "numba", "pandas", "pyarrow")},
        "notes": notes,
        "start": clock.start.isoformat(),
        "step_minutes": clock.step.total_seconds() / 60,
        "timezone": clock.timezone,
        "steps": steps,
        "areas": [
            grid.bus_ids[grid.supplied_buses][bus_area == area].tolist() for area in range(study.plan.areas)
        ],
        "scored_against": "truth" if settings.measurements is None else "estimate",
    }


def standing(recorder: ResultWriter) -> dict[str, Any]:
    """The part that changes as the run goes."""
    scores, steps = recorder.scores, recorder.steps
    return {
        "steps_done": steps,
        "scored_from": recorder.study.clock.times(scores.first_step(steps), 1)[0].isoformat(),
        "scores": scores.table(steps),
        "flags": dict(zip(FLAGS, recorder.logbook.counts.tolist(), strict=True)),
    }


def findings(study: RunSetup, areas: Mapping[int, Mapping[str, Any]]) -> dict[str, Any]:
    """What the areas know at the end: how each rule and expert did, and what their meters leave open."""
    grid = study.grid
    shared = [area["shared_states"] for area in areas.values()]
    rules = {
        str(horizon): {
            "shared_angles_rmse_deg": _rmse((losses[which] for losses in shared), DEGREES),
            "loads_rmse_mw": _rmse((area["loads"][which] for area in areas.values()), grid.base_mva),
        }
        for which, horizon in enumerate(study.settings.horizons)
    }
    nodes = {
        node for index, area in areas.items() for node in study.territories[index].nodes[area["unobservable"]]
    }
    return {
        "rules": rules,
        "unobservable_buses": [
            int(grid.bus_ids[bus]) for bus in grid.supplied_buses if grid.node[bus] in nodes
        ],
        "areas_without_pmu": sorted(
            index + 1 for index, area in areas.items() if not area["has_angle_reference"]
        ),
    }


def cautions(summary: Mapping[str, Any]) -> list[str]:
    """The findings that the user should hear of, as sentences."""
    sentences = []
    if buses := summary.get("unobservable_buses"):
        names = listing(buses, 20).replace("'", "")
        sentences.append(f"The meters leave these buses unobservable, so forecasts stand in there: {names}.")
    if areas := summary.get("areas_without_pmu"):
        names = listing(areas, 20).replace("'", "")
        sentences.append(
            f"These areas have no PMU, so their estimated angles have no common reference: {names}."
        )
    if flags := [f"{count:,} {flag}" for flag, count in summary.get("flags", {}).items() if count]:
        sentences.append(f"The flags table lists: {', '.join(flags)}.")
    return sentences


def _rmse(losses: Iterable[Mapping[str, float]], unit: float) -> dict[str, float]:
    """Over all series. An expert that only some areas use is left out."""
    scored = [each for each in losses if each.get("count")]
    total: Counter[str] = Counter()
    for each in scored:
        total.update(each)
    common = [name for name in total if name != "count" and all(name in each for each in scored)]
    return {
        name: unit * (total[name] / total["count"]) ** 0.5 for name in common if total[name] < float("inf")
    }
