"""From the result of each block to scores, and to rows on disk."""

from collections import defaultdict
from typing import ClassVar

import pyarrow as pa

from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.output.misfits import MisfitLog
from areacast.gridrun.output.pending import PendingForecasts
from areacast.gridrun.output.scores import Scores
from areacast.gridrun.output.security.log import SecurityLog
from areacast.gridrun.output.tables.events import EventTable
from areacast.gridrun.output.tables.flags import FlagTable
from areacast.gridrun.output.tables.forecasts import ForecastTables
from areacast.gridrun.output.tables.measurements import MeasurementTables
from areacast.gridrun.output.tables.network import network_tables
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.storage.folder import SCHEMA_PART, ResultFolder


class ResultWriter:
    """Rows wait in memory until `flush`, so that small blocks do not make many small files.

    Attributes:
        steps, flushed: how many steps have been recorded, and how many of them are no longer in memory.
    """

    remembers: ClassVar = {
        "steps": "steps",
        "flushed": "flushed",
        "ledger": "pending",
        "scores": "scores",
        "logbook": "flags",
        "events": "events",
        "misfits": "misfits",
        "security": "security",
    }

    def __init__(self, setup: RunSetup) -> None:
        self.setup = setup
        self.pending = PendingForecasts(setup)
        self.scores = Scores(setup)
        self.forecast_tables = ForecastTables(setup)
        self.measurement_tables = MeasurementTables(setup)
        self.flags = FlagTable(setup)
        self.events = EventTable(setup)
        self.misfits = MisfitLog(setup)
        self.security = SecurityLog(setup, setup.run_grid.security) if setup.run_grid.security else None
        self.steps = self.flushed = 0
        self._rows: defaultdict[str, list[pa.Table]] = defaultdict(list)

    @property
    def buffered_steps(self) -> int:
        return self.steps - self.flushed

    def record(self, result: BlockResult) -> None:
        due = self.pending.advance(result)
        self.scores.add(due)
        tables = self.forecast_tables.of(due)
        tables["flags"] = self.flags.of(result)
        tables["events"] = self.events.of(result)
        self.misfits.add(result.scans.first, self.flags.misfit(result))
        tables["meters"] = self.measurement_tables.meters(
            result.scans.times, self.pending.metered_loads(result)
        )
        if self.setup.settings.save_measurements:
            tables["measurements"] = self.measurement_tables.measurements(result.scans)
        if self.security:
            tables |= self.security.advance(result)
        for name, table in tables.items():
            self._rows[name].append(table)
        self.steps += len(result.scans.times)

    def take_rows(self) -> dict[str, list[pa.Table]]:
        """Hand over the buffered rows of each table, without writing them."""
        rows, self._rows, self.flushed = self._rows, defaultdict(list), self.steps
        return rows

    def create_tables(self, folder: ResultFolder) -> None:
        """Write the tables of the network, and the columns of the others."""
        tables = {name: table.slice(0, 0) for name, table in self.beyond_data().items()}
        tables |= {
            "flags": self.flags.empty(),
            "events": self.events.empty(),
            "meters": self.measurement_tables.no_meters(),
        }
        for name, table in (tables | network_tables(self.setup)).items():
            folder.write_part(name, SCHEMA_PART, table)

    def flush(self, folder: ResultFolder) -> None:
        first = self.flushed
        for name, pieces in self.take_rows().items():
            if any(map(len, pieces)):
                folder.write_part(name, first, pa.concat_tables(pieces))

    def beyond_data(self) -> dict[str, pa.Table]:
        """The rows of the forecasts past the last scan."""
        tables = self.forecast_tables.of(self.pending.waiting(self.steps))
        return tables | self.security.waiting() if self.security else tables
