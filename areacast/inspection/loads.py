"""Show how a load file is read."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.files.spreadsheet import write_csv
from cases.errors import InputError
from cases.loads.reader import TableSource, read_loads
from cases.loads.series import SeriesTable
from cases.tabular.names import counted
from cases.tabular.regular import describe_step

_SERIES_SHOWN = 60


def _check_not_input(out: Path, source: TableSource) -> None:
    """Refuse an output path that is a folder, or that would overwrite a file being read."""
    if out.is_dir():
        raise InputError(f"--out {out} is a folder; give the name of a CSV file")
    if isinstance(source, pd.DataFrame | pd.Series):
        return
    given = [source] if isinstance(source, str | PathLike) else source
    inputs = [Path(path).expanduser() for path in given]
    if out.exists() and any(out.samefile(path) or out.parent.samefile(path) for path in inputs):
        raise InputError(f"--out {out} is a file being read; give another name")


def inspect(
    source: TableSource,
    *,
    series: Sequence[str] = (),
    timezone: str | None = None,
    out: str | PathLike[str] | None = None,
    **reading: Any,
) -> SeriesTable:
    """Read a load file as `run` and `forecast` do, and return its series with notes on how it was read.

    Args:
        source: a file, a folder, several files that continue each other, or a pandas object.
        series: columns of a wide table or names in a long one; by default all.
        timezone: the local zone, which is also that of times that name none.
        out: a CSV file for the values as read: time, then one column a series, with gaps empty.
        reading: `value`, `time_column`, `stamps`, `date_order`, `decimal`, `encoding`, `sheet` and
            `duplicates`, as on the command line.
    """
    table = read_loads(source, series=series, timezone=timezone, **reading)
    if out is not None:
        _check_not_input(Path(out), source)
        write_csv(table.values.rename(columns={"time": "time (2)"}).reset_index(), Path(out))
    return table


def describe(table: SeriesTable) -> str:
    """Say in words how the file was read, followed by a line of statistics for each series."""
    values = table.values
    zone = "as written" if values.index.tz is None else "UTC"
    lines = [
        f"{values.shape[1]:,} series, {counted(len(values), 'step')} of "
        f"{describe_step(table.step.total_seconds())}",
        f"From {values.index[0]:%Y-%m-%d %H:%M} to {values.index[-1]:%Y-%m-%d %H:%M} ({zone})"
        + (f"; the local clock is {table.timezone}" if table.timezone else ""),
        "",
        *(f"- {note}" for note in table.notes),
        "",
    ]
    shown = values.iloc[:, :_SERIES_SHOWN]
    names = ["".join(c if c.isprintable() else "?" for c in name[:60]) for name in shown.columns]
    figures = {
        "gaps": shown.isna().sum(),
        "min": shown.min(),
        "mean": shown.mean(),
        "max": shown.max(),
        "sum": shown.sum(),
    }
    lines.append(pd.DataFrame(figures).set_axis(names).to_string(float_format="{:,.2f}".format, na_rep=""))
    if values.shape[1] > _SERIES_SHOWN:
        lines.append(f"and {values.shape[1] - _SERIES_SHOWN:,} more; --series shows any of them")
    return "\n".join(lines)
