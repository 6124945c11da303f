"""The file of `Forecaster.save`: a checkpoint that also holds the grid, the settings and the last scans."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Self

from areacast.files.atomic import publishing, reporting_write_errors, sync_to_disk
from areacast.gridrun.storage.checkpoint import DAMAGE, Checkpoint
from areacast.gridrun.storage.grid_record import grid_from_record, grid_record
from areacast.gridrun.storage.input_copies import InputCopies
from areas.checkpointing import StateDict
from cases.arrays import Ints
from cases.errors import InputError
from cases.grid import Grid

ADVICE = "load an earlier copy, or feed a new Forecaster the last weeks of scans"


@dataclass(frozen=True)
class SavedForecaster:
    """Attributes:
    settings: a `Settings.record`.
    clock: a `RunClock.record`. It is None before the first scan, and `recent` and `states` are then empty.
    recent: see `RecentScans.stored`.
    node_area, pmu_nodes, states: as in `Checkpoint`.
    """

    grid: Grid
    settings: dict[str, Any]
    copies: InputCopies
    step_minutes: float
    clock: dict[str, Any] | None
    steps: int
    recent: StateDict
    node_area: Ints
    pmu_nodes: Ints
    states: Iterable[StateDict]

    def write(self, path: Path) -> None:
        header = {
            "grid": grid_record(self.grid),
            "settings": self.settings,
            "copies": self.copies.names,
            "step_minutes": self.step_minutes,
            "clock": self.clock,
        }
        states = chain([self.copies.contents, self.recent], self.states)
        inputs = {"steps": self.steps, "forecaster": header}
        with publishing(path, sync=True) as draft, draft.open("wb") as file:
            Checkpoint(inputs, {}, self.node_area, self.pmu_nodes, states).write(file)
        with reporting_write_errors(path, InputError):
            sync_to_disk(path.parent)

    @classmethod
    def read(cls, path: Path) -> Self:
        checkpoint = Checkpoint.read(path, ADVICE)
        if "forecaster" not in checkpoint.inputs:
            raise InputError(f"{path} is the checkpoint of a run, not a saved Forecaster; use --resume")
        try:
            header, (contents, recent, *states) = checkpoint.inputs["forecaster"], checkpoint.states
            return cls(
                grid=grid_from_record(header["grid"]),
                settings=header["settings"],
                copies=InputCopies(header["copies"], contents),
                step_minutes=header["step_minutes"],
                clock=header["clock"],
                steps=checkpoint.inputs["steps"],
                recent=recent,
                node_area=checkpoint.node_area,
                pmu_nodes=checkpoint.pmu_nodes,
                states=states,
            )
        except DAMAGE as error:
            raise InputError(f"{path} is damaged ({error}); {ADVICE}") from None
