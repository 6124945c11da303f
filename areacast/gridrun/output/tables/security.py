"""The tables of forecasts after outages: `security`, `voltage_security` and `security_flags`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from areacast.gridrun.output.tables.columns import repeated_times, table_of, text_column
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.setup.security import SecuritySetup
from areas.powerflow.outages.topology import INTACT_NAME
from coordinator.security.model import (
    NO_OUTAGE,
    SECURITY_FLAGS,
    Doubts,
    Exceedances,
    Rows,
    SecurityFindings,
    rows_by_step,
    selected,
)


class SecurityTables:
    def __init__(self, setup: RunSetup, security: SecuritySetup) -> None:
        self.clock, self.grid, self.security = setup.clock, setup.grid, security
        self.horizons, self.limits = np.array(setup.settings.horizons), security.model.limits

    def of(self, findings: Sequence[SecurityFindings]) -> dict[str, pa.Table]:
        """`findings` is by horizon. The rows are in the order of time, horizon and outage."""
        return {
            "security": self._overloads(*self._interleaved([each.overloads for each in findings])),
            "voltage_security": self._voltages(*self._interleaved([each.voltages for each in findings])),
            "security_flags": self._flags(*self._interleaved([each.doubts for each in findings])),
        }

    def _interleaved(self, by_horizon: list[Rows]) -> tuple[Rows, dict[str, Any]]:
        """Return the rows of all horizons, and their columns time, horizon and outage."""
        rows, horizon = by_horizon[0], np.repeat(self.horizons, [len(each.step) for each in by_horizon])
        if len(by_horizon) > 1:
            rows = type(rows)(*map(np.concatenate, zip(*by_horizon, strict=True)))
            order = np.argsort(rows.step, kind="stable")
            rows, horizon = selected(rows, order), horizon[order]
        steps, starts = rows_by_step(rows)
        times = self.clock.times(int(steps[0]) if len(steps) else 0, len(steps))
        return rows, {
            "time": repeated_times(times, np.diff(starts, append=len(rows.step))),
            "horizon": horizon,
            "outage": text_column([INTACT_NAME, *self.security.names], rows.outage - NO_OUTAGE),
        }

    def _overloads(self, rows: Exceedances, keys: dict[str, Any]) -> pa.Table:
        columns = {
            "branch": text_column(list(self.grid.branch_ids), rows.element),
            "s_mva": rows.value * self.grid.base_mva,
            "rating_mva": np.take(self.security.rating_mva, rows.element),
            "probability": rows.probability,
        }
        return table_of(keys | columns)

    def _voltages(self, rows: Exceedances, keys: dict[str, Any]) -> pa.Table:
        low, high = self.limits.vm_min[rows.element], self.limits.vm_max[rows.element]
        is_high = rows.value - high > low - rows.value
        columns = {
            "bus": self.security.bus_ids[rows.element],
            "kind": text_column(["vm_min_pu", "vm_max_pu"], is_high),
            "vm_pu": rows.value,
            "limit_pu": np.where(is_high, high, low),
            "probability": rows.probability,
        }
        return table_of(keys | columns)

    def _flags(self, rows: Doubts, keys: dict[str, Any]) -> pa.Table:
        columns = {
            "flag": text_column(list(SECURITY_FLAGS), rows.flag),
            "lost_load_mw": rows.load_p * self.grid.base_mva,
            "lost_gen_mw": rows.gen_p * self.grid.base_mva,
        }
        return table_of(keys | columns)
