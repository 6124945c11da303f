"""The rows of a tags file, before they are matched with a grid."""

import math
import re
from os import PathLike
from typing import NamedTuple, TypeAlias

import pandas as pd

from cases.errors import InputError
from cases.measurements.rows import HEADINGS, columns_by_role
from cases.tabular.cells import cell_text
from cases.tabular.names import listing, tidy
from cases.tabular.table import number_columns, read_table

TagSource: TypeAlias = str | PathLike[str] | pd.DataFrame

TAG_HEADINGS = ("tag", "tag name", "tagname", "tag id", "tagid", "point", "point name", "point id", "pointid")
UNIT_HEADINGS = ("unit", "units", "uom", "eng units", "engunits", "engineering units", "einheit")
_HEADINGS = {
    "tag": (*TAG_HEADINGS, "name"),
    "kind": HEADINGS["kind"],
    "element": HEADINGS["element"],
    "unit": UNIT_HEADINGS,
    "part": ("part",),
    "scale": ("scale", "scale factor", "scaling", "factor", "multiplier"),
    "sign": ("sign",),
    "offset": ("offset",),
    "std": HEADINGS["std"],
    "base_kv": ("base kv", "base k v", "basekv"),
    "stale_minutes": ("stale minutes",),
}
_NEEDED = ("tag", "kind", "element")
_NUMBERS = ("scale", "sign", "offset", "std", "base_kv", "stale_minutes")
# The parser of numbers would read 1% as 1, and a spreadsheet's #REF! as an empty cell.
_NO_PLAIN_NUMBER = r"(?i)\d\s*(?:%|[a-z]+)$|^[#?]|^[+-]?inf"


class TagRow(NamedTuple):
    """Text is "" and a number is NaN where the cell is empty. `where` names the row in messages."""

    where: str
    tag: str
    kind: str
    element: str
    unit: str = ""
    part: str = ""
    scale: float = math.nan
    sign: float = math.nan
    offset: float = math.nan
    std: float = math.nan
    base_kv: float = math.nan
    stale_minutes: float = math.nan


class _NoHeading:
    """Nothing tells a tags file's rows from its header but the headings, so all other cells count as data."""

    def __contains__(self, cell: object) -> bool:
        return bool(cell) and not columns_by_role([str(cell)], _HEADINGS)


def tag_name(text: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from running a tag such as =E1+Q1 as a formula."""
    return re.sub(r"^'(?=[=+@-])", "", tidy(text))


def _under_header(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """Return the rows below the one that has the needed headings, with a column for each role."""
    candidates = [list(table.columns), *table.head(50).to_numpy().tolist()]
    for start, headings in enumerate(candidates):
        roles = columns_by_role(headings, _HEADINGS)
        if all(role in roles for role in _NEEDED):
            below = table.iloc[start:, [headings.index(name) for name in roles.values()]]
            return below.set_axis(list(roles), axis=1)
    first = candidates[candidates[0][:1] == ["column 1"]]
    raise InputError(f"{source} needs the columns tag, kind and element, but it begins with {listing(first)}")


def read_tag_rows(source: TagSource) -> list[TagRow]:
    if isinstance(source, pd.DataFrame):
        name, word = "the tags", "row"
        cells = source.astype(object).where(source.notna(), None).map(cell_text)
        table = cells.rename(columns=str).set_axis(range(1, len(source) + 1))
        table.attrs["source"] = name
    elif isinstance(source, str | PathLike):
        name, word, table = str(source), "line", read_table(source, _NoHeading())
    else:
        raise InputError("tags is a file or a pandas DataFrame")
    table = _under_header(table, name)
    table = table[(table["tag"] != "") | (table["kind"] != "")].copy()
    if "sign" in table:
        table["sign"] = table["sign"].replace({"+": "1", "-": "-1"})
    roles = [role for role in _NUMBERS if role in table]
    for role in roles:
        if len(wrong := table[role][table[role].str.contains(_NO_PLAIN_NUMBER)]):
            raise InputError(
                f"{name}, {word} {wrong.index[0]}: the {role} {wrong.iloc[0]!r} must be a plain number"
            )
    if len(table):
        table[roles] = number_columns(table, roles)
    return [
        TagRow(f"{name}, {word} {line}", **(row | {"tag": tag_name(row["tag"])}))
        for line, row in zip(table.index, table.to_dict("records"), strict=True)
    ]
