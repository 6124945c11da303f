"""Opening a run, new or resumed. Every check comes before the first write."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from areacast.gridrun import resumption
from areacast.gridrun.config import merged, read_config
from areacast.gridrun.export import check_export
from areacast.gridrun.folder import Folder, read_summary
from areacast.gridrun.settings import checked
from areacast.gridrun.source import Source
from areacast.gridrun.study import Study, grid_fingerprint, prepare
from areas.prediction.catalogue import is_resumable, name_of
from cases.arrays import Floats
from cases.errors import InputError
from cases.grids.catalogue import load_case


@dataclass(frozen=True)
class Opening:
    """`memory` is the checkpoint to continue from, and empty for a new run."""

    study: Study
    source: Source
    steps: int
    notes: list[str]
    grid_fingerprint: str
    memory: dict[str, Floats]
    resumable: bool


def open_folder(
    folder: Folder, given: Mapping[str, Any], config: Path | None, resume: bool, ranks: int
) -> Opening:
    """Check the settings and the input, and take the folder's lock."""
    given = merged(read_config(config) if config else {}, given)
    stored, checkpoint = None, None
    if resume and folder.has_run:
        folder.lock()
        summary = read_summary(folder.path)
        if summary.get("kind") != "run":
            raise InputError(f"{folder.path} holds no grid run to resume")
        stored, checkpoint = summary["settings"], folder.read_checkpoint()
        given = resumption.inherited(stored, given)
    settings = checked(given)
    if resume and settings.repeats > 1:
        raise InputError("a run with --repeats cannot be resumed")
    if stored is None:
        folder.check_unused()
        check_export(settings.save_measurements)
    else:
        resumption.check_same(stored, settings.record())

    grid = load_case(settings.case)
    header, memory = checkpoint or ({}, {})
    if header and header["inputs"]["grid"] != grid_fingerprint(grid):
        raise InputError(f"cannot resume: the case {grid.name} is not the grid that the run began with")
    plan = (memory["node_area"], memory["pmu_nodes"]) if memory else None
    areas = ranks - 1 if ranks > 1 and settings.repeats == 1 else None
    study, source, steps, notes = prepare(settings, grid, areas, plan)
    if header and steps < header["steps"]:
        raise InputError(
            f"cannot resume: the run has done {header['steps']:,} steps, more than the {steps:,} asked for"
        )
    if header and header["inputs"]["data"] != source.fingerprint(header["steps"]):
        data = "loads (or their peaks, which scale them)" if settings.measurements is None else "measurements"
        raise InputError(f"cannot resume: the {data} differ from those of the steps already run")

    experts = [
        expert for each in study.charters for expert in each.method.experts + each.method.state_experts
    ]
    forgetful = sorted({name_of(expert) for expert in experts if not is_resumable(expert)})
    if forgetful:
        reason = f"{', '.join(forgetful)} has no `remembers` attribute"
        if stored:
            raise InputError(f"cannot resume: {reason}, so the run has no checkpoint")
        notes.append(f"No checkpoints are written, because {reason}.")
    if not folder.is_locked:
        folder.lock()
        folder.check_unused()  # another job may have begun meanwhile
    return Opening(study, source, steps, notes, grid_fingerprint(grid), memory, not forgetful)
