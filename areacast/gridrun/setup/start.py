"""Opening a run, new or resumed. Every check comes before the first write."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from areacast.gridrun.config.settings import Settings, checked
from areacast.gridrun.config.toml_file import merged, read_config
from areacast.gridrun.setup import resuming
from areacast.gridrun.setup.inputs import grid_fingerprint, read_inputs
from areacast.gridrun.setup.run_grid import RunGrid
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.sources.source import Source
from areacast.gridrun.storage.checkpoint import Checkpoint
from areacast.gridrun.storage.export import check_export
from areacast.gridrun.storage.folder import ResultFolder, read_summary
from areas.checkpointing import state_dict
from areas.prediction.catalogue import is_resumable, name_of
from cases.errors import InputError, RunError
from cases.grids.catalogue import load_case
from coordinator.planning.plan import Plan


@dataclass(frozen=True)
class RunStart:
    """A run that is ready for its first block.

    Attributes:
        kept: as in `RunInputs`.
        checkpoint: the one to continue from.
        resumable: whether checkpoints can be written.
        finished: whether the folder holds all that was asked for already.
    """

    setup: RunSetup
    source: Source
    steps: int
    notes: list[str]
    kept: dict[str, Any]
    grid_fingerprint: str
    checkpoint: Checkpoint | None
    resumable: bool
    finished: bool

    @property
    def done(self) -> int:
        return int(self.checkpoint.inputs["steps"]) if self.checkpoint else 0

    def inputs(self, steps: int) -> dict[str, Any]:
        """Digests of the input of these first steps, which a resumed run must match."""
        return {
            "steps": steps,
            "grid": self.grid_fingerprint,
            "data": self.source.fingerprint(steps),
            **self.setup.run_grid.limits_record(self.setup.settings),
        } | self.kept


def open_folder(
    folder: ResultFolder, given: Mapping[str, Any], config: Path | None, resume: bool, ranks: int
) -> RunStart:
    """Check the settings and the input, and take the folder's lock."""
    given = merged(read_config(config) if config else {}, given)
    if isinstance(export := given.get("save_measurements"), str | os.PathLike):
        given["save_measurements"] = os.path.abspath(os.path.expanduser(export))  # noqa: PTH100, PTH111
    stored, checkpoint = _stored_run(folder) if resume and folder.has_run else ({}, None)
    settings = checked(resuming.inherited(stored["settings"], given) if stored else given)
    if stored:
        resuming.check_same(stored["settings"], settings.record())
    else:
        folder.check_unused()
        check_export(settings.save_measurements)

    grid = load_case(settings.case)
    before = checkpoint.inputs if checkpoint else stored.get("inputs")
    if before and before["grid"] != grid_fingerprint(grid):
        raise InputError(f"cannot resume: the case {grid.name} is not the grid that the run began with")
    areas = ranks - 1 if ranks > 1 and settings.repeats == 1 else None
    setup, source, steps, notes, kept = read_inputs(settings, grid, areas, checkpoint, before)
    if before:
        _check_continues(stored, before, setup, source, steps)

    if unsavable := unsavable_predictors(setup):
        reason = f"{', '.join(unsavable)} has no `remembers` attribute"
        if stored:
            raise InputError(f"cannot resume: {reason}, so the run has no checkpoint")
        notes.append(f"No checkpoints are written, because {reason}.")
    if not folder.is_locked:
        folder.lock()
        folder.check_unused()  # Another job may have begun meanwhile.
    resumable = not unsavable
    finished = bool(checkpoint and stored["complete"] and stored["steps"] == steps)
    return RunStart(
        setup, source, steps, notes, kept, grid_fingerprint(grid), checkpoint, resumable, finished
    )


def _stored_run(folder: ResultFolder) -> tuple[dict[str, Any], Checkpoint | None]:
    summary = read_summary(folder.path)
    if summary.get("kind") != "run" or not {"settings", "steps", "steps_done", "complete"} <= set(summary):
        raise InputError(f"{folder.path} holds no grid run to resume")
    if "watch" in summary:
        raise InputError(f"{folder.path} is the folder of a watch; `areacast watch` carries it on")
    folder.lock()
    # The summary is read again, since the last holder of the lock may have changed it.
    return read_summary(folder.path), folder.read_checkpoint()


def _check_continues(
    stored: Mapping[str, Any], before: Mapping[str, Any], setup: RunSetup, source: Source, steps: int
) -> None:
    settings = setup.settings
    if steps < (done := stored["steps_done"]):
        raise InputError(f"cannot resume: the run has done {done:,} steps, more than the {steps:,} asked for")
    if before["data"] != source.fingerprint(before["steps"]):
        loads = "loads" if "scales" in before else "loads (or their peaks, which scale them)"
        data = loads if settings.measurements is None else "measurements"
        data += " or the schedule" * (settings.schedule is not None)
        data += " or the weather" * (settings.weather_file is not None)
        raise InputError(f"cannot resume: the {data} differ from those of the steps already run")
    setup.run_grid.check_same_limits(settings, before)
    check_same_areas(settings, setup.run_grid, setup.plan)


def check_same_areas(settings: Settings, run_grid: RunGrid, plan: Plan) -> None:
    if settings.bus_areas is not None and not np.array_equal(
        run_grid.plan(settings, None).node_area, plan.node_area
    ):
        raise InputError("cannot resume: --bus-areas gives other areas than the run began with")


def unsavable_predictors(setup: RunSetup) -> list[str]:
    """The users' predictors that cannot be saved. Those that can are tried now, and not hours later."""
    experts = [
        expert
        for area in setup.area_models
        for expert in area.options.load_experts + area.options.state_experts
    ]
    try:
        for expert in experts:
            if hasattr(expert, "remembers"):
                state_dict(expert, name_of(expert))
    except RunError as error:
        raise InputError(str(error)) from None
    return sorted({name_of(expert) for expert in experts if not is_resumable(expert)})
