"""Find the branches that a user names, and the columns of a small table about branches."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias

from cases.errors import InputError
from cases.grid import Grid
from cases.tabular.names import fold, has_words, listing, tidy, words

if TYPE_CHECKING:
    import pandas as pd

BranchTableSource: TypeAlias = "str | PathLike[str] | pd.DataFrame"

_BRANCH_HEADING = r"(?:branch(?:es)?|lines?|elements?)(?: (?:ids?|no|nr|numbers?))?"
_HEADING_WORDS = r"column|branch(?:es)?|outages?|contingenc\w+|names?|rat(?:e|ings?)|limits?|mva|n 1"
_FORMAT_NOTE = re.compile(r"Text separated by .*|Excel workbook, sheet [^;]*")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,'’\s]\d{3})+")
_NUMBER = re.compile(r"\+?\d+(?:[.,]\d*)?(?:e\+?\d\d?)?")


def source_name(source: BranchTableSource) -> str:
    return str(source) if isinstance(source, str | PathLike) else "the table"


def _key(name: object) -> str:
    """Spell a name as the grid does: 5.0 and "05" are "5", and "Line_3" is "line 3"."""
    text = fold(str(name)).removeprefix("'")
    if _NUMBER.fullmatch(text):
        number = float(text.replace(",", "."))
        return f"{number:.0f}" if number.is_integer() else text
    if named := re.fullmatch(r"([a-z]+(?:3w)?)[ _#]*0*(\d+)(?:[ _]*([hml]v))?\.?", text):
        return " ".join(filter(None, named.groups()))
    return text


class BranchNames:
    """The names of a grid's branches, those in service and those that are open in the case."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.position = {name: branch for branch, name in enumerate(grid.branch_ids)}

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        others, by_key = self.grid.open_branches, defaultdict(list)
        for name in (*self.grid.branch_ids, *others.ids, *others.unsupplied_ids, *others.unusable_ids):
            by_key[_key(name)].append(name)
        return dict(by_key)

    def __contains__(self, name: object) -> bool:
        return _key(name) in self._by_key

    def resolve(self, name: object, where: str) -> str:
        """Return the grid's own spelling. An error begins with `where`."""
        if isinstance(name, str) and name in self.position:
            return name
        near = self._by_key.get(_key(name), [])
        near = [other for other in near if other == tidy(str(name))] or near
        if len(near) == 1:
            return near[0]
        if near:
            raise InputError(
                f"{where}: the branch {name!r} could be {listing(near)}; give its exact spelling"
            )
        grid = self.grid
        if not str(name):
            raise InputError(f"{where}: the branch is missing")
        if not grid.branch_ids:
            rule = "it has no branches"
        elif all(map(str.isdigit, grid.branch_ids)) and not grid.bus_names:
            rule = "a branch is named by its row in the case's branch table, counted from 1"
        else:
            rule = f"its branches are named like {grid.branch_ids[0]!r}"
        fused = "".join(f". {note}" for note in grid.notes if note.startswith("Branches between fused"))
        raise InputError(f"{where}: {grid.name} has no branch {str(name)[:80]!r}; {rule}{fused}")

    def resolve_column(self, table: "pd.DataFrame", column: str) -> list[str]:
        """Return the branch of each row of a table from `read_branch_table`."""
        cells = table[column].tolist()
        # Beside a plain 5 or a 1.234, the id 1.000 is a thousand.
        if any(text.isdigit() or (_GROUPED.fullmatch(text) and text[-3:] != "000") for text in cells):
            cells = [
                re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) and text not in self.position else text
                for text in cells
            ]
        source = table.attrs["source"]
        return [
            self.resolve(text, f"{source}, line {line}")
            for line, text in zip(table.index, cells, strict=True)
        ]


def headed(columns: Iterable[str], pattern: str) -> list[str]:
    """Return the columns whose whole heading matches, whatever its case and punctuation."""
    return [name for name in columns if re.fullmatch(pattern, " ".join(words(name)))]


def _as_read(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Return a DataFrame in the form that `read_table` gives. A named index counts as a column."""
    frame = frame.reset_index(drop=frame.index.name is None).rename(columns=str)
    table = frame.astype(object).where(frame.notna(), "").map(lambda cell: str(cell).strip())
    table.attrs = {"source": "the table", "separator": ",", "notes": ()}
    return table


def read_branch_table(source: BranchTableSource, names: BranchNames) -> tuple["pd.DataFrame", str | None]:
    """Read a table as `read_table` does, and return it with the column that is headed as branches, if any."""
    from cases.tabular.table import read_table

    table = read_table(source, names) if isinstance(source, str | PathLike) else _as_read(source)
    path = source_name(source)
    table.attrs["notes"] = [
        f"{path}: {note}" for note in table.attrs["notes"] if not _FORMAT_NOTE.fullmatch(note)
    ]
    for heading in table.columns:
        # In a file without a header, a mistyped first branch would pass for one, and be lost.
        if re.search(r"\d", heading) and not any(has_words(name, _HEADING_WORDS) for name in table.columns):
            raise InputError(
                f"{path} begins with {heading!r}, which is no branch of {names.grid.name}; if it is a "
                "heading, call the column of branches branch"
            )
    found = headed(table.columns, r"branch(?:es)?(?: ids?)?") or headed(table.columns, _BRANCH_HEADING)
    if len(found) > 1 or any(
        re.fullmatch(rf"{re.escape(name)} \(\d+\)", other) for name in found for other in table
    ):
        raise InputError(f"{path} has several columns of branches; give one branch a row, in one column")
    return table, found[0] if found else None
