"""From the result of each block to the terms of the scores, and to rows."""

from collections import defaultdict
from typing import ClassVar, NamedTuple

import pyarrow as pa

from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.output.pending import DueForecasts, PendingForecasts
from areacast.gridrun.output.scores import Scorer
from areacast.gridrun.output.security.log import SecurityLog
from areacast.gridrun.output.tables.columns import count_texts
from areacast.gridrun.output.tables.events import EventTable
from areacast.gridrun.output.tables.flags import FlagTable
from areacast.gridrun.output.tables.forecasts import ForecastTables
from areacast.gridrun.output.tables.measurements import MeasurementTables
from areacast.gridrun.output.tables.network import network_tables
from areacast.gridrun.output.tally import BlockTally
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.storage.folder import SCHEMA_PART, ResultFolder
from cases.arrays import Bools


class FromEarlierSteps(NamedTuple):
    """All that a block's rows need to know of the steps before it.

    Attributes:
        has_reported: (steps, meters), as in `FlagTable`.
        tables: the rows of the events, and of the findings after outages.
    """

    due: DueForecasts
    has_reported: Bools
    tables: dict[str, pa.Table]


class ResultWriter:
    """Only `advance` has memory. It is apart from `record` because the ranks must do it one after another.

    Rows wait in memory until `take_rows`, so that small blocks do not make many small files.
    """

    remembers: ClassVar = {
        "ledger": "pending",
        "logbook": "flags",
        "events": "events",
        "security": "security",
    }

    def __init__(self, setup: RunSetup) -> None:
        self.setup = setup
        self.pending = PendingForecasts(setup)
        self.scorer = Scorer(setup)
        self.forecast_tables = ForecastTables(setup)
        self.measurement_tables = MeasurementTables(setup)
        self.flags = FlagTable(setup)
        self.events = EventTable(setup)
        self.security = SecurityLog(setup, setup.run_grid.security) if setup.run_grid.security else None
        self._rows: defaultdict[str, list[pa.Table]] = defaultdict(list)

    def advance(self, result: BlockResult) -> FromEarlierSteps:
        tables = {"events": self.events.of(result)}
        if self.security:
            tables |= self.security.advance(result)
        return FromEarlierSteps(self.pending.advance(result), self.flags.advance(result), tables)

    def record(self, result: BlockResult, earlier: FromEarlierSteps) -> BlockTally:
        settings, scans = self.setup.settings, result.scans
        tables = earlier.tables | self.forecast_tables.of(earlier.due)
        tables["flags"] = self.flags.of(result, earlier.has_reported)
        if "meters" in settings.tables:
            tables["meters"] = self.measurement_tables.meters(scans.times, self.pending.metered_loads(result))
        if settings.save_measurements:
            tables["measurements"] = self.measurement_tables.measurements(scans)
        for name, table in tables.items():
            self._rows[name].append(table)
        return BlockTally(
            score_terms=self.scorer.terms(earlier.due),
            flag_counts=count_texts(tables["flags"]["flag"]),
            event_counts=count_texts(tables["events"]["source"]),
            misfit=self.flags.misfit(result),
        )

    def take_rows(self) -> dict[str, list[pa.Table]]:
        """Hand over the waiting rows of each table."""
        rows, self._rows = self._rows, defaultdict(list)
        return rows

    def create_tables(self, folder: ResultFolder) -> None:
        """Write the tables of the network, and the columns of the others."""
        tables = {name: table.slice(0, 0) for name, table in self.beyond_data(0).items()}
        tables |= {"flags": self.flags.empty(), "events": self.events.empty()}
        if "meters" in self.setup.settings.tables:
            tables["meters"] = self.measurement_tables.no_meters()
        for name, table in (tables | network_tables(self.setup)).items():
            folder.write_part(name, SCHEMA_PART, table)

    def beyond_data(self, steps: int) -> dict[str, pa.Table]:
        """The rows of the forecasts past the last of this many steps."""
        tables = self.forecast_tables.of(self.pending.waiting(steps))
        return tables | self.security.waiting() if self.security else tables
