"""Read load files into series on a regular time grid."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cases.errors import InputError
from cases.loads.days import unfold_days
from cases.loads.layout import find_layout
from cases.loads.own_times import split_by_own_times
from cases.loads.roles import find_totals
from cases.loads.series import SeriesTable
from cases.tabular.cells import Cells
from cases.tabular.names import listing, resolve, series_key
from cases.tabular.options import ReadingOptions
from cases.tabular.regular import GriddedValues, join_grids, put_on_grid
from cases.tabular.row_times import read_row_times
from cases.tabular.sources import TableSource, read_cells
from cases.tabular.time_columns import find_time_columns

__all__ = ["TableSource", "pick", "read_loads"]


def pick(table: SeriesTable, name: str) -> str:
    """Return the column that the user means by this name, in any letter case."""
    return resolve(name, list(table.values.columns), "series")


def _read_one(
    cells: Cells, series: Sequence[str], value: str | None, options: ReadingOptions, notes: list[str]
) -> tuple[GriddedValues, list[str]]:
    """Read one table. Return its grid, with one key for each series, and the names of the series."""
    cells, columns = unfold_days(cells, find_time_columns(cells, options.time_column), options.decimal, notes)
    row_times = read_row_times(cells, columns, options, notes)
    free = [name for name in cells.columns if name not in columns.used + columns.spare]
    layout = find_layout(row_times, free, series, value, options.decimal, notes)
    grid = put_on_grid(row_times, layout.keys, layout.values, options, notes)
    return grid._replace(values=grid.values.reshape(len(grid.times), -1, 1)), layout.names


def _read_all(
    tables: list[Cells], series: Sequence[str], value: str | None, options: ReadingOptions, notes: list[str]
) -> tuple[GriddedValues, list[str]]:
    """Read the tables and merge them. Series of the same name continue each other."""
    parts = [_read_one(cells, series, value, options, notes) for cells in tables]
    if len(parts) == 1:
        return parts[0]
    joint: dict[str, tuple[int, str]] = {}
    keyed = []
    for cells, (grid, names) in zip(tables, parts, strict=True):
        keys = [joint.setdefault(series_key(name), (len(joint), name))[0] for name in names]
        keyed.append((cells.name, grid, np.array(keys)))
    return join_grids(keyed, options.duplicates, notes), [name for _, name in joint.values()]


def read_loads(
    source: TableSource, *, series: Sequence[str] = (), value: str | None = None, **reading: str | None
) -> SeriesTable:
    """Read series as they are written, without cleaning them.

    Args:
        source: a file, a folder, several files that continue each other, or a pandas object.
        series: columns of a wide table or names in a long one; by default every series of numbers or flags.
        value: the column of numbers in a long table.
        reading: `timezone` and the other fields of `ReadingOptions`.
    """
    options = ReadingOptions(**reading)
    wanted = [series] if isinstance(series, str) else [str(name) for name in series or ()]
    notes: list[str] = []
    tables = read_cells(source, options, notes)
    if options.time_column is None:
        tables = [part for cells in tables for part in split_by_own_times(cells, notes)]
    grid, names = _read_all(tables, wanted, value, options, notes)
    values = pd.DataFrame(grid.values[:, :, 0], grid.times, names)
    if wanted:
        values = values[list(dict.fromkeys(resolve(name, names, "series") for name in wanted))]
    if values.isna().all(axis=None):
        raise InputError(f"{tables[0].name} has no numbers in {listing(values.columns)}")
    if totals := find_totals(values):
        notes.append(
            f"Noticed that {listing(totals)} {'adds' if len(totals) == 1 else 'add'} up other columns."
        )
    return SeriesTable(values, grid.timezone, totals, tuple(dict.fromkeys(notes)), grid.timezone_is_guessed)
