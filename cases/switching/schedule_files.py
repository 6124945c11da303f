"""Reading a schedule: a long table of time, kind, element, value and, optionally, issued."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.errors import InputError
from cases.measurements.held import HELD_KINDS, HeldValues, RunTimes, first_steps, held_values, row_seconds
from cases.measurements.rows import VALUE, SignalRows, read_signal_rows
from cases.switching.names import ChangeNames
from cases.switching.schedule import Schedule
from cases.tabular.cells import Cells, filled
from cases.tabular.names import counted, has_words
from cases.tabular.options import ReadingOptions
from cases.tabular.row_times import read_row_times
from cases.tabular.sources import TableSource, read_cells
from cases.tabular.time_columns import find_time_columns

ISSUED_HEADING = "issued|issue|published"


class ScheduleFile(NamedTuple):
    schedule: Schedule
    notes: list[str]


def read_schedule(
    source: TableSource, names: ChangeNames, start: pd.Timestamp, step: pd.Timedelta, options: ReadingOptions
) -> ScheduleFile:
    """The run's steps begin at `start`. Times without a zone are in that of the options."""
    run, notes = RunTimes(start.tz is not None, options.timezone), list[str]()
    parts, issued = [], []
    for cells in read_cells(source, options, []):
        heading = next((name for name in cells.columns if has_words(name, ISSUED_HEADING)), None)
        rows = read_signal_rows(cells, HELD_KINDS, options, [], not_time=heading)
        if (empty := np.isnan(rows.numbers[:, VALUE])).any():
            raise InputError(f"{rows.timeline.cells.where(empty.argmax())}: the planned value is missing")
        parts.append(held_values(rows, run))
        issued.append(_issue_seconds(rows, heading, options, run))
    held, issued_s = HeldValues.join(parts), np.concatenate(issued)
    if undated := int(np.isinf(issued_s).sum()):
        notes.append(
            f"The schedule has {counted(undated, 'row')} without `issued`, taken as known from the start."
        )
    located = names.locate(held, first_steps(held.seconds, start, step), "the schedule")
    # Rows that fall in one step are ordered by their times, and those of one time by their issue.
    order = np.lexsort((issued_s[located.rows], held.seconds[located.rows]))
    schedule = Schedule(located.changes.where(order), first_steps(issued_s[located.rows][order], start, step))
    return ScheduleFile(schedule, [*notes, *located.notes])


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
