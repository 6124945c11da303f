"""What `areacast.contingencies` returns."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from areacast.flow.outages.losses import GridOutages
from areacast.flow.outages.sweep import SweepResult, pieces
from areacast.flow.outages.violations import INTACT, ViolationKind, ViolationLog
from areas.powerflow.outages.limits import no_ratings_note
from cases.arrays import Bools, Floats, Ints
from cases.grid import Grid


@dataclass(eq=False)
class Contingencies:
    """The AC power flows of some snapshots after each of some outages.

    Attributes:
        outages: (outages,) each one's name, which for an unnamed one is that of its branch.
        bus_ids, branch_ids: as in the grid.
        converged: (snapshots, outages). Where it is false, all voltages and flows are NaN.
        intact_converged: (snapshots,) the same without any outage.
        lost_load_mw, lost_gen_mw: (snapshots, outages) the load and generation at the buses that are cut off.
        rating_mva: (branches,) the ratings that were checked, NaN where there is none.
        is_study_rating: (branches,) whether the rating was derived from the case's flows.
        notes: what was assumed or could not be checked, in sentences.
    """

    outages: tuple[str, ...]
    bus_ids: Ints
    branch_ids: tuple[str, ...]
    converged: Bools
    intact_converged: Bools
    lost_load_mw: Floats
    lost_gen_mw: Floats
    rating_mva: Floats
    is_study_rating: Bools
    notes: tuple[str, ...]
    _grid: Grid
    _losses: GridOutages
    _flows: SweepResult
    # With `_violations_only`, this log was filled while solving. Otherwise it is filled when it is needed.
    _log: ViolationLog
    _violations_only: bool

    def __repr__(self) -> str:
        snapshots, outages = self.converged.shape
        return (
            f"<Contingencies of {self._grid.name}: {snapshots} snapshots × {outages} outages, "
            f"{self.converged.size - self.converged.sum()} diverged>"
        )

    def _kept(self, array: Floats | None, name: str) -> Floats:
        if self._violations_only:
            raise AttributeError(f"{name} is not kept with violations_only=True; see `violations`")
        if array is None:
            raise AttributeError(f"{name} is kept only with angles=True")
        return array

    @property
    def vm_pu(self) -> Floats:
        """(snapshots, outages, buses), NaN at a bus without supply."""
        return self._kept(self._flows.after.vm_pu, "vm_pu")

    @property
    def va_deg(self) -> Floats:
        """(snapshots, outages, buses) between −180° and 180°, NaN at a bus without supply."""
        return self._kept(self._flows.after.va_deg, "va_deg")

    @property
    def s_mva(self) -> Floats:
        """(snapshots, outages, branches) at the more loaded end, 0 on a branch that is open or cut off."""
        return self._kept(self._flows.after.s_mva, "s_mva")

    @cached_property
    def cut_off(self) -> dict[str, Ints]:
        """The ids of the buses that lose their supply, for each outage after which some do."""
        cutting = np.flatnonzero(self._losses.bus_counts()).tolist()
        return {self.outages[outage]: self.bus_ids[self._losses.buses_of(outage)] for outage in cutting}

    @property
    def violations(self) -> pd.DataFrame:
        """A row for each violated limit, loss of supply and divergence, also without any outage.

        The columns are snapshot, outage, kind, element, value, limit and before. It warns if the grid has no
        ratings, because the table then holds no overloads.
        """
        if np.isnan(self.rating_mva).all():
            warnings.warn(no_ratings_note(self._grid.name), stacklevel=2)
        return self._table

    @cached_property
    def _table(self) -> pd.DataFrame:
        log, (intact, after) = self._log.copy(), self._flows
        if not self._violations_only:
            for rows, columns in pieces(self._grid, *self.converged.shape):
                log.check(rows.start, INTACT, intact.part(rows), intact.part(rows))
                for outages in columns:
                    log.check(rows.start, outages.start, after.part(rows, outages), intact.part(rows))
        for kind, amounts in (
            (ViolationKind.CUT_OFF_BUSES, np.broadcast_to(self._losses.bus_counts(), self.converged.shape)),
            (ViolationKind.LOST_LOAD_MW, self.lost_load_mw),
            (ViolationKind.LOST_GEN_MW, self.lost_gen_mw),
        ):
            snapshot, outage = np.nonzero(amounts)
            log.add(kind, snapshot, outage, value=amounts[snapshot, outage])
        return log.table(self.outages)
