"""From each block's harvest to scores and rows on disk."""

from collections import defaultdict
from typing import ClassVar

import pyarrow as pa

from areacast.gridrun.execution.dispatcher import BlockResult
from areacast.gridrun.output.forecast_tables import ForecastTables
from areacast.gridrun.output.measurement_tables import MeasurementTables
from areacast.gridrun.output.pending import PendingForecasts
from areacast.gridrun.output.scores import Scores
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.storage.folder import ResultFolder
from cases.measurements.meters import MeterKind


class ResultWriter:
    """Rows wait in memory until `flush`, so that small blocks do not make many small files.

    Attributes:
        steps, flushed: how many steps have been recorded, and how many of them written.
    """

    remembers: ClassVar = {
        "steps": "steps",
        "flushed": "flushed",
        "ledger": "ledger",
        "scores": "scores",
        "logbook": "logbook",
    }

    def __init__(self, study: RunSetup) -> None:
        self.study = study
        self.ledger, self.scores, self.logbook, self.tables = (
            PendingForecasts(study),
            Scores(study),
            MeasurementTables(study),
            ForecastTables(study),
        )
        self.steps = self.flushed = 0
        self.waiting: defaultdict[str, list[pa.Table]] = defaultdict(list)

    def record(self, harvest: BlockResult) -> None:
        page = self.ledger.enter(harvest)
        self.scores.add(page)
        tables = self.tables.of(page)
        tables["flags"] = self.logbook.flags(harvest)
        tables["meters"] = self.logbook.meters(harvest.block.times, self.ledger.metered(harvest))
        if self.study.settings.save_measurements:
            tables["measurements"] = self.logbook.measurements(harvest)
        for name, table in tables.items():
            self.waiting[name].append(table)
        self.steps += len(harvest.block.times)

    def lay_out(self, folder: ResultFolder) -> None:
        """Write the tables of the network, and the columns of the others."""
        meters = self.study.meters
        empty = {name: table.slice(0, 0) for name, table in self.tables.of(self.ledger.ahead(0)).items()}
        for name, table in (
            empty | self.logbook.empty() | self.tables.network(meters.element[meters.are(MeterKind.PMU_VA)])
        ).items():
            folder.write_part(name, -1, table)

    def flush(self, folder: ResultFolder) -> None:
        for name, pieces in self.waiting.items():
            if any(map(len, pieces)):
                folder.write_part(name, self.flushed, pa.concat_tables(pieces))
        self.waiting.clear()
        self.flushed = self.steps

    def write_ahead(self, folder: ResultFolder) -> None:
        """The forecasts past the data. A resumed run discards them, with all else past its checkpoint."""
        for name, table in self.tables.of(self.ledger.ahead(self.steps)).items():
            folder.write_part(name, self.steps, table)
