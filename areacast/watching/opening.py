"""Checking what a watch is asked for, and taking its folder. Every check comes before the first write."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from areacast.gridrun.config.settings import Settings, checked
from areacast.gridrun.config.toml_file import merged, read_config
from areacast.gridrun.setup import resuming
from areacast.gridrun.setup.inputs import grid_fingerprint
from areacast.gridrun.setup.run_grid import RunGrid
from areacast.gridrun.setup.start import check_same_areas
from areacast.gridrun.storage.checkpoint import MANIFEST, Checkpoint
from areacast.gridrun.storage.folder import ResultFolder, read_summary
from areacast.watching.intake.journal import JOURNAL
from areacast.watching.request import WatchRequest
from cases.errors import InputError
from cases.grids.catalogue import load_case
from cases.measurements.tags.tag_map import TagMap, read_tags
from cases.pmu.address import PmuAddress
from coordinator.planning.plan import Plan


@dataclass(frozen=True)
class OpenedWatch:
    """Attributes:
    places: the files of `measurements`, which are taken as history, and then the inbox.
    stored: the folder's summary, or nothing if the watch is new.
    """

    settings: Settings
    places: list[Path]
    run_grid: RunGrid
    grid_fingerprint: str
    plan: Plan
    tags: TagMap | None
    stored: Mapping[str, Any]
    checkpoint: Checkpoint | None


def open_watch(request: WatchRequest, folder: ResultFolder, ranks: int) -> OpenedWatch:
    given = merged(read_config(request.config) if request.config else {}, request.given)
    stored = _stored_watch(folder)
    places = _places(request, given.get("measurements"), is_new=not stored)
    given["measurements"] = [str(place) for place in places]
    settings = checked(resuming.inherited(stored["settings"], given) if stored else given)
    if stored:
        resuming.check_same(stored["settings"], settings.record())
    grid = load_case(settings.case)
    if stored and stored["inputs"]["grid"] != grid_fingerprint(grid):
        raise InputError(f"cannot carry on: the case {grid.name} is not the grid that the watch began with")
    run_grid = RunGrid.as_set(grid, settings)
    if stored:
        run_grid.check_same_limits(settings, stored["inputs"])
    tags = None if settings.tags is None else read_tags(settings.tags, run_grid.grid, settings.good_quality)
    if [PmuAddress.parse(address) for address in request.pmus] and not tags:
        raise InputError("--pmu needs --tags, to say what each phasor measures")
    checkpoint = folder.read_checkpoint() if stored else None
    if checkpoint and checkpoint.inputs["steps"] > stored["steps_done"]:
        raise InputError(f"cannot carry on: {folder.path / MANIFEST} is newer than the summary; remove it")
    plan = _plan(settings, run_grid, checkpoint, ranks)
    if not folder.is_locked:
        folder.lock()
        folder.check_unused()  # Another job may have begun meanwhile.
    if not stored:
        # Nothing was forecast from this journal, and its files were perhaps read with other settings.
        for name in (JOURNAL, f"{JOURNAL}-wal"):
            (folder.path / name).unlink(missing_ok=True)
    return OpenedWatch(settings, places, run_grid, grid_fingerprint(grid), plan, tags, stored, checkpoint)


def _stored_watch(folder: ResultFolder) -> dict[str, Any]:
    if not folder.has_run:
        folder.check_unused()
        return {}
    if "watch" not in read_summary(folder.path):
        raise InputError(f"{folder.path} holds results that are not those of a watch; choose a new folder")
    folder.lock()
    if not (folder.path / JOURNAL).exists():
        raise InputError(f"cannot carry on: {folder.path / JOURNAL} is missing")
    # The summary is read again, since the last holder of the lock may have changed it.
    return read_summary(folder.path)


def _places(request: WatchRequest, history: Any, *, is_new: bool) -> list[Path]:
    inbox = request.inbox.resolve()
    if not inbox.is_dir():
        raise InputError(f"--inbox takes a folder, and {request.inbox} is none")
    if inbox == request.out.resolve():
        raise InputError("--inbox and --out must be different folders")
    names = history if isinstance(history, list | tuple) else [] if history is None else [history]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError("a watch takes its measurements from files; save the table in the inbox")
    paths = [Path(name).expanduser().resolve() for name in names]
    if is_new and (missing := [path for path in paths if not path.exists()]):
        raise InputError(f"cannot read {missing[0]}: there is no such file")
    return [*(path for path in paths if path.exists() and path != inbox), inbox]


def _plan(settings: Settings, run_grid: RunGrid, checkpoint: Checkpoint | None, ranks: int) -> Plan:
    if not checkpoint:
        return run_grid.plan(settings, ranks - 1 or None)
    plan = Plan(run_grid.network.all_closed, checkpoint.node_area, checkpoint.pmu_nodes)
    check_same_areas(settings, run_grid, plan)
    return plan
