"""Read small side files, such as a list of holidays or a mapping from buses to areas."""

from collections.abc import Container, Iterator
from contextlib import contextmanager
from os import PathLike

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.errors import InputError
from cases.tabular.cells import Cells, distinct, filled
from cases.tabular.dates.stamps import only_order, parse_stamps, possible_orders
from cases.tabular.formats.header import NUMBER, cell_kind
from cases.tabular.formats.workbook import column_of
from cases.tabular.numbers import CURRENCY_SIGNS, parse_numbers
from cases.tabular.options import OptionNeededError, ReadingOptions
from cases.tabular.sources import read_cells


@contextmanager
def _advising_no_options() -> Iterator[None]:
    """Options such as --encoding apply to the load file alone, so advise a change to the side file."""
    try:
        yield
    except OptionNeededError as error:
        raise InputError(error.for_side_files) from None


def read_table(path: str | PathLike[str], ids: Container[str] = ()) -> pd.DataFrame:
    """Read the cells as trimmed text, with "" where empty. The index holds each row's line in the file.

    A file without a header gets the columns "column 1", "column 2" and so on. `attrs["notes"]` says what
    was passed over. A cell that is one of `ids` counts as data, even if it looks like a heading or a date.
    """

    def kind_of(cell: str) -> str:
        return NUMBER if cell in ids else cell_kind(cell)

    notes: list[str] = []
    with _advising_no_options():
        cells, *others = read_cells(path, ReadingOptions(), notes, kind_of)
    if others or len(cells.sources) > 1:
        raise InputError(f"{path} holds several tables; give a file with one")
    coded = {name: distinct(column) for name, column in cells.columns.items()}
    table = pd.DataFrame(
        {name: np.array(texts, object)[codes] for name, (codes, texts) in coded.items()}, cells.places
    )
    table.attrs.update(source=cells.name, separator=cells.separator, notes=tuple(notes))
    return table


def _cells(table: pd.DataFrame, *names: str) -> Cells:
    source, separator = table.attrs.get("source", "the table"), table.attrs.get("separator", "")
    columns = {name: column_of(table[name].tolist()) for name in names}
    return Cells(columns, (source,), table.index.to_numpy(), separator)


def number_column(table: pd.DataFrame, name: str) -> Floats:
    """Parse a column of `read_table` as numbers, with NaN where empty.

    The numbers may carry a currency sign, if it is the same throughout. Any other cell is refused with its
    line.
    """
    if len(signs := CURRENCY_SIGNS.intersection("".join(table[name]))) == 1:
        table = table.copy()
        table[name] = table[name].str.replace(min(signs), "", n=1).str.strip()
    return number_columns(table, [name])[:, 0]


def number_columns(table: pd.DataFrame, names: list[str]) -> Floats:
    """Parse columns of `read_table` into (rows, names). One column may settle the others' decimal mark."""
    with _advising_no_options():
        return parse_numbers(_cells(table, *names), names, None, [], words_are_gaps=False)


def date_column(table: pd.DataFrame, name: str, *, date_order: str | None = None) -> pd.DatetimeIndex:
    """Parse a column of `read_table` as naive dates, with NaT where empty.

    Any other cell is refused with its line.
    """
    cells = _cells(table, name)
    stamps = parse_stamps(cells.columns[name])
    if (unread := filled(cells.columns[name]) & ~stamps.dated[stamps.codes]).any():
        raise InputError(
            f"{cells.where(unread.argmax())}: {cells.text(name, unread.argmax())!r} is not a date"
        )
    orders = possible_orders(cells, name, stamps, ReadingOptions(date_order=date_order).date_order)
    return pd.to_datetime(orders[only_order(cells, name, stamps, orders)][stamps.codes], unit="D")
