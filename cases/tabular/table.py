"""Small side files, such as a list of holidays or a mapping from buses to areas."""

from os import PathLike

import pandas as pd

from cases.arrays import Floats


def read_table(path: str | PathLike[str]) -> pd.DataFrame:
    """The cells as trimmed text, "" where empty. The index holds each row's line in the file.

    A file without a header gets the columns "column 1", "column 2" and so on.
    """
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    return table.set_axis(table.index + 2)


def number_column(table: pd.DataFrame, name: str) -> Floats:
    """(rows,) NaN where empty. A cell that is no number is refused with its line."""
    numbers: Floats = pd.to_numeric(table[name]).to_numpy(float)
    return numbers


def date_column(table: pd.DataFrame, name: str, *, date_order: str | None = None) -> pd.DatetimeIndex:
    """Naive dates, NaT where empty. A cell that is no date is refused with its line."""
    return pd.DatetimeIndex(pd.to_datetime(table[name], dayfirst=date_order == "dmy"))
