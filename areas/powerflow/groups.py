"""Single Newton steps on any number of snapshots, for the areas and the border of the bordered method."""

import numpy as np

from areas.powerflow import kernels
from areas.powerflow.lanes import LANES, compiled_for, lane_array
from areas.powerflow.pattern import FactorPattern
from areas.powerflow.workspace import STEP_SHARE, Factors, Workspace, make_workspace
from cases.arrays import Complexes, Floats, Ints


class LaneGroups:
    """Snapshots in groups of `LANES`. The arrays of `work` and `factors` have a first axis of groups."""

    def __init__(self, pattern: FactorPattern) -> None:
        self.pattern = pattern
        self._allocate(0)

    def _allocate(self, count: int) -> None:
        def stacked(one_group: Floats) -> Floats:
            rows, width, _ = one_group.shape
            return lane_array(count * rows, width).reshape(count, rows, width, LANES)

        work, factors = make_workspace(self.pattern)
        self.work, self.factors = Workspace(*map(stacked, work)), Factors(*map(stacked, factors))
        self.work.status[:, STEP_SHARE] = 1
        self._groups = [
            (
                Workspace(*(array[group] for array in self.work)),
                Factors(*(array[group] for array in self.factors)),
            )
            for group in range(count)
        ]

    def load(self, injection: Complexes, voltage: Complexes, kind: Ints) -> None:
        """Take new snapshots, with each array (snapshots, nodes). Spare lanes repeat the last snapshot."""
        self._snapshots = len(injection)
        count = -(-self._snapshots // LANES)
        if count != len(self._groups):
            self._allocate(count)
        rows = np.minimum(np.arange(count * LANES), self._snapshots - 1).reshape(count, LANES)
        inputs = injection.astype(complex, "C"), voltage.astype(complex, "C"), kind.astype(np.int8, "C")
        for (work, _), lane_rows in zip(self._groups, rows, strict=True):
            kernels.load_lanes(self.pattern.order, work, lane_rows, np.zeros(LANES, dtype=bool), *inputs)

    def eliminate(self) -> None:
        """Compute the mismatch, factorise the Jacobian and substitute forwards."""
        pattern, (work, factors) = self.pattern, self._groups[0]
        mismatch = compiled_for(kernels.mismatch, pattern, work)
        factorise = compiled_for(kernels.factorise, pattern, work, factors, None)
        for work, factors in self._groups:
            mismatch(pattern, work)
            factorise(pattern, work, factors, None)

    def take_step(self) -> None:
        """Substitute backwards and move the voltages."""
        take_step = compiled_for(kernels.take_step, self.pattern, *self._groups[0])
        for work, factors in self._groups:
            take_step(self.pattern, work, factors)

    def voltage(self) -> Complexes:
        """Return the phasors (snapshots, nodes)."""
        by_node = self.work.voltage[:, np.argsort(self.pattern.order)].transpose(0, 3, 1, 2)
        return np.ascontiguousarray(by_node).view(complex).reshape(-1, by_node.shape[2])[: self._snapshots]
