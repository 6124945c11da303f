"""The findings after outages wait for their target time, like the forecasts, and are then counted."""

from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.output.security.reliability import ReliabilityScores
from areacast.gridrun.output.security.sentences import LIKELY
from areacast.gridrun.output.tables.security import SecurityTables
from areacast.gridrun.setup.run_setup import WARM_UP_DAYS, RunSetup
from areacast.gridrun.setup.security import SecuritySetup
from coordinator.security.model import (
    NO_OUTAGE,
    SECURITY_FLAGS,
    Doubts,
    Exceedances,
    SecurityFindings,
    rows_by_step,
)

NEVER = 2**31 - 1


def _columns(rows: Exceedances | Doubts) -> dict[str, Any]:
    return {name: column.copy() for name, column in rows._asdict().items()}


class _HorizonLog:
    """The findings of one horizon that are not yet due, and counts of those that have been.

    Attributes:
        overloads, voltages, doubts: the columns of the waiting findings, by their names.
        overload_steps, voltage_steps: how many target times have a likely exceedance after some outage.
        flag_steps, is_flagged: (flags,) how many have each flag, and (flags, outages) who has had it.
    """

    remembers: ClassVar = {
        "overloads": "overloads",
        "voltages": "voltages",
        "doubts": "doubts",
        "overload_steps": "overload_steps",
        "voltage_steps": "voltage_steps",
        "flag_steps": "flag_steps",
        "is_flagged": "is_flagged",
    }

    def __init__(self, outages: int) -> None:
        self._hold(SecurityFindings.none())
        self.overload_steps = self.voltage_steps = 0
        self.flag_steps = np.zeros(len(SECURITY_FLAGS), np.int64)
        self.is_flagged = np.zeros((len(SECURITY_FLAGS), outages), bool)

    @property
    def waiting(self) -> SecurityFindings:
        return SecurityFindings(
            Exceedances(**self.overloads), Exceedances(**self.voltages), Doubts(**self.doubts)
        )

    def advance(self, issued: SecurityFindings, end: int) -> SecurityFindings:
        """Add new findings, and return those for the steps before `end`."""
        joined = SecurityFindings.join([self.waiting, issued])
        self._hold(joined.between(end, NEVER))
        overloads, voltages, doubts = due = joined.between(0, end)
        self.overload_steps += _likely_steps(overloads)
        self.voltage_steps += _likely_steps(voltages)
        self.flag_steps += [len(np.unique(doubts.step[doubts.flag == k])) for k in range(len(SECURITY_FLAGS))]
        of_outage = doubts.outage != NO_OUTAGE
        self.is_flagged[doubts.flag[of_outage], doubts.outage[of_outage]] = True
        return due

    def _hold(self, findings: SecurityFindings) -> None:
        self.overloads, self.voltages = _columns(findings.overloads), _columns(findings.voltages)
        self.doubts = _columns(findings.doubts)


def _likely_steps(rows: Exceedances) -> int:
    _, starts = rows_by_step(rows)
    # A step without rows begins where the next one does.
    return int(np.count_nonzero(np.logical_or.reduceat(rows.probability >= LIKELY, np.unique(starts))))


class SecurityLog:
    """Attributes:
    groups: the branches of each outage that is not called after its one branch.
    """

    remembers: ClassVar = {"horizons": "logs", "reliability": "reliability"}

    def __init__(self, setup: RunSetup, security: SecuritySetup) -> None:
        self.settings, self.security = setup.settings, security
        self.tables = SecurityTables(setup, security)
        opened = ([setup.grid.branch_ids[branch] for branch in each] for each in security.model.outages)
        self.groups = {name: ids for name, ids in zip(security.names, opened, strict=True) if ids != [name]}
        self.logs = [_HorizonLog(len(security.names)) for _ in self.settings.horizons]
        self.first_steps = [
            WARM_UP_DAYS * setup.clock.steps_per_day + each for each in self.settings.horizons
        ]
        self.reliability = ReliabilityScores(setup.injections, security.model, self.first_steps)

    def advance(self, result: BlockResult) -> dict[str, pa.Table]:
        """Add the findings of a block, and return the rows whose targets lie in it."""
        end = result.scans.first + len(result.scans.times)
        due = [log.advance(issued, end) for log, issued in zip(self.logs, result.security, strict=True)]
        self.reliability.add(result.scans, due)
        return self.tables.of(due)

    def waiting(self) -> dict[str, pa.Table]:
        return self.tables.of([log.waiting for log in self.logs])

    def summary(self, steps: int) -> dict[str, Any]:
        """The part of summary.json, after so many steps."""
        security = self.security
        return {
            "outages": len(security.names),
            "groups": self.groups,
            "rated_branches": int(np.count_nonzero(~np.isnan(security.rating_mva))),
            "study_ratings": int(security.is_study_rating.sum()),
            "checked_buses": len(security.bus_ids),
            "horizons": {
                str(horizon): self._of_horizon(index, steps)
                for index, horizon in enumerate(self.settings.horizons)
            },
        }

    def _of_horizon(self, index: int, steps: int) -> dict[str, Any]:
        log, names = self.logs[index], self.security.names
        return {
            "times": max(steps - self.first_steps[index], 0),
            "likely_overload_times": log.overload_steps,
            "likely_voltage_times": log.voltage_steps,
            "flagged_times": dict(zip(SECURITY_FLAGS, log.flag_steps.tolist(), strict=True)),
            "flagged_outages": {
                flag: [names[outage] for outage in np.flatnonzero(outages)]
                for flag, outages in zip(SECURITY_FLAGS, log.is_flagged, strict=True)
                if outages.any()
            },
            "reliability": self.reliability.table(index),
        }
