"""Reading a schedule: a long table of time, kind, element, value and, optionally, issued."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.measurements.held import HELD_KINDS, HeldValues, RunTimes, first_steps, held_values, row_seconds
from cases.measurements.rows import VALUE, SignalRows, read_signal_rows
from cases.switching.generation import GenerationRows, GenerationSchedule
from cases.switching.names import ChangeNames
from cases.switching.schedule import Schedule
from cases.tabular.cells import Cells, filled
from cases.tabular.names import counted, has_words, listing
from cases.tabular.options import ReadingOptions
from cases.tabular.row_times import read_row_times
from cases.tabular.sources import TableSource, read_cells
from cases.tabular.time_columns import find_time_columns

ISSUED_HEADING = "issued|issue|published"
GENERATION = "gen_p"


class ScheduleFile(NamedTuple):
    schedule: Schedule
    generation: GenerationSchedule
    notes: list[str]

    @classmethod
    def none(cls, grid: Grid) -> "ScheduleFile":
        return cls(Schedule.none(), GenerationSchedule.none(len(grid.generator_buses)), [])


class _DatedRows(NamedTuple):
    """`issued_s` is (rows,), and minus infinity where a row does not say when it was issued."""

    held: HeldValues
    issued_s: Floats

    @classmethod
    def join(cls, parts: list["_DatedRows"]) -> "_DatedRows":
        issued_s = np.concatenate([np.empty(0), *(part.issued_s for part in parts)])
        return cls(HeldValues.join([part.held for part in parts]), issued_s)

    def order(self, rows: Bools) -> Ints:
        """Rows that fall in one step are ordered by their times, and those of one time by their issue."""
        return np.lexsort((self.issued_s[rows], self.held.seconds[rows]))


def read_schedule(
    source: TableSource, names: ChangeNames, start: pd.Timestamp, step: pd.Timedelta, options: ReadingOptions
) -> ScheduleFile:
    """The run's steps begin at `start`. Times without a zone are in that of the options."""
    changes, generation = _read_rows(source, RunTimes(start.tz is not None, options.timezone), options)
    notes = []
    if undated := int(np.isinf(changes.issued_s).sum() + np.isinf(generation.issued_s).sum()):
        notes.append(
            f"The schedule has {counted(undated, 'row')} without `issued`, taken as known from the start."
        )
    located = names.locate(changes.held, first_steps(changes.held.seconds, start, step), "the schedule")
    order = changes.order(located.rows)
    issued = first_steps(changes.issued_s[located.rows][order], start, step)
    notes += located.notes
    return ScheduleFile(
        Schedule(located.changes.where(order), issued),
        _generation_schedule(generation, names.grid, start, step, notes),
        notes,
    )


def _read_rows(source: TableSource, run: RunTimes, options: ReadingOptions) -> tuple[_DatedRows, _DatedRows]:
    """The rows of statuses, taps and shunts, and those of generation."""
    changes, generation = list[_DatedRows](), list[_DatedRows]()
    for cells in read_cells(source, options, []):
        heading = next((name for name in cells.columns if has_words(name, ISSUED_HEADING)), None)
        rows = read_signal_rows(cells, (*HELD_KINDS, GENERATION), options, [], not_time=heading)
        if (empty := np.isnan(rows.numbers[:, VALUE])).any():
            raise InputError(f"{rows.timeline.cells.where(empty.argmax())}: the planned value is missing")
        issued_s = _issue_seconds(rows, heading, options, run)
        for parts, is_of_kind in ((changes, rows.are(HELD_KINDS)), (generation, rows.are([GENERATION]))):
            if is_of_kind.any():
                parts.append(_DatedRows(held_values(rows.keep(is_of_kind), run), issued_s[is_of_kind]))
    return _DatedRows.join(changes), _DatedRows.join(generation)


def _generation_schedule(
    dated: _DatedRows, grid: Grid, start: pd.Timestamp, step: pd.Timedelta, notes: list[str]
) -> GenerationSchedule:
    generators = {str(bus): number for number, bus in enumerate(grid.bus_ids[grid.generator_buses].tolist())}
    buses, held = set(grid.bus_ids.astype(str).tolist()), dated.held
    if unknown := [signal.element for signal in held.signals if signal.element not in buses]:
        raise InputError(
            f"there is a {GENERATION} of {unknown[0]!r} in the schedule, but {grid.name} has no such bus"
        )
    if idle := [signal.element for signal in held.signals if signal.element not in generators]:
        notes.append(
            f"The {GENERATION} rows of these buses are left out of the schedule, as the case has no "
            f"generator in service there: {listing(dict.fromkeys(idle))}."
        )
    generator = np.array([generators.get(signal.element, -1) for signal in held.signals], np.int64)[held.keys]
    rows = np.flatnonzero(generator >= 0)[dated.order(generator >= 0)]
    return GenerationSchedule(
        GenerationRows(
            step=first_steps(held.seconds[rows], start, step),
            generator=generator[rows],
            value=held.values[rows] / grid.base_mva,
            issued=first_steps(dated.issued_s[rows], start, step),
        ),
        len(generators),
    )


def _issue_seconds(rows: SignalRows, heading: str | None, options: ReadingOptions, run: RunTimes) -> Floats:
    """(rows,) minus infinity where a row does not say when it was issued."""
    seconds = np.full(len(rows.keys), -np.inf)
    if heading and (dated := filled(rows.timeline.cells.columns[heading])).any():
        rows = rows.keep(dated)
        whole = rows.timeline.cells
        cells = Cells({heading: whole.columns[heading]}, whole.sources, whole.places, whole.separator)
        timeline = read_row_times(cells, find_time_columns(cells, heading), replace(options, stamps=None), [])
        if len(timeline.cells) < len(cells):
            row = np.isin(cells.places, timeline.cells.places).argmin()
            raise InputError(f"{cells.where(row)}: {cells.text(heading, row)!r} is not a date and time")
        seconds[dated] = row_seconds(rows._replace(timeline=timeline), run)
    return seconds
