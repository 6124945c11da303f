"""Branch ratings that replace those of a case: from a file, a mapping or an array."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cases.errors import InputError
from cases.grid import Grid
from cases.grids.assembly import listing
from cases.grids.branch_tables import BranchNames, BranchTableSource, headed, read_branch_table, source_name
from cases.tabular.names import counted, has_words

RatingSource: TypeAlias = str | os.PathLike[str] | Mapping[Any, float] | ArrayLike

# The first of these that some heading matches gives the column of ratings.
_RATING_HEADINGS = (
    r"ratings?(?: (?:in )?mva)?|mva ratings?",
    r".*\b(?:rat(?:e[abc]?|ed|ings?)|limits?|capacity|mva)\b.*",
)
_OTHER_UNITS = r"kva|gva|ka|amps?|amperes?|current|[kmg]w|pu|p u|percent|pct|kv"
_OTHER_UNIT_IN_CELL = r"(?i)\d ?(?!mva$)[a-z%°]+$"


class _Rating(NamedTuple):
    branch_id: str
    mva: float
    where: str


def with_ratings(grid: Grid, source: RatingSource) -> Grid:
    """Return the grid with these ratings in place of its own. Open branches take theirs too.

    As in MATPOWER, a rating of 0 means no limit. An empty cell or NaN leaves the case's rating as it is.
    """
    names, notes = BranchNames(grid), list(grid.notes)
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        ratings = _from_file(names, source, notes)
    else:
        ratings = _from_memory(names, source)
    given: dict[str, float] = {}
    for branch_id, mva, where in ratings:
        if mva < 0:
            raise InputError(
                f"{where}: branch {branch_id} has the rating {mva:g}, which must not be negative"
            )
        if not np.isnan(mva) and given.setdefault(branch_id, mva) != mva:
            raise InputError(f"{where}: branch {branch_id} gets a second, different rating")
    limits = {name: mva if 0 < mva < np.inf else np.nan for name, mva in given.items()}
    closed, others = (
        np.array([limits.get(name, own) for name, own in zip(ids, part.rating_mva, strict=True)], float)
        for ids, part in ((grid.branch_ids, grid), (grid.open_branches.ids, grid.open_branches))
    )
    open_branches = replace(grid.open_branches, rating_mva=others)
    return replace(grid, rating_mva=closed, open_branches=open_branches, notes=tuple(notes))


def _from_memory(names: BranchNames, source: Any) -> Iterator[_Rating]:
    branch_ids = names.grid.branch_ids
    if hasattr(source, "items"):
        pairs = list(source.items())
    elif np.shape(np.array(source, object)) == (len(branch_ids),):
        pairs = list(zip(branch_ids, source, strict=True))
    else:
        raise InputError(
            f"ratings takes a file, a mapping from branches to MVA, or {len(branch_ids)} values in the "
            "order of grid.branch_ids"
        )
    for name, mva in pairs:
        branch_id = names.resolve(name, "ratings")
        if not isinstance(mva, Real):
            raise InputError(f"ratings: branch {branch_id} has the rating {mva!r}, which is not a number")
        yield _Rating(branch_id, float(mva), "ratings")


def _columns(columns: list[str], branch: str | None, source: str) -> tuple[str, str]:
    """Find the branch and the rating by their headings, or by their order if there are two columns."""
    others = [name for name in columns if name != branch]
    rated = next(filter(None, (headed(others, heading) for heading in _RATING_HEADINGS)), [])
    if len(columns) == 2 and len(rated) < 2:
        branch = branch or next(name for name in columns if name not in rated)
        rated = [name for name in columns if name != branch]
    if branch is None or len(rated) != 1:
        raise InputError(
            f"{source} needs one column called branch and one called rating_mva; it has {listing(columns)}"
        )
    if has_words(rated[0], _OTHER_UNITS) or "%" in rated[0] or rated[0].endswith(("(A)", "[A]")):
        raise InputError(f"{source} has the column {rated[0]!r}, but ratings must be given in MVA")
    return branch, rated[0]


def _from_file(names: BranchNames, source: BranchTableSource, notes: list[str]) -> Iterator[_Rating]:
    from cases.tabular.table import number_column

    table, branch_column = read_branch_table(source, names)
    path = source_name(source)
    branch_column, rating_column = _columns(list(table.columns), branch_column, path)
    notes += table.attrs["notes"]
    if "mva" not in rating_column.lower():
        notes.append(f"{path}: the ratings in {rating_column!r} are taken to be in MVA.")
    # `number_column` would drop the unit of a cell.
    if len(other_unit := table[rating_column][table[rating_column].str.contains(_OTHER_UNIT_IN_CELL)]):
        raise InputError(
            f"{path}, line {other_unit.index[0]}: the rating {other_unit.iloc[0]!r} must be given in MVA"
        )
    unlimited = table[rating_column].str.fullmatch(r"(?i)\+?inf(?:inity)?|∞|unlimited")
    table.loc[unlimited, rating_column] = "0"
    values = number_column(table, rating_column)
    if np.isnan(values).all():
        raise InputError(f"{path} gives no rating")
    if blank := np.count_nonzero(np.isnan(values)):
        notes.append(f"{path} has {counted(int(blank), 'row')} without a rating. The case's own holds there.")
    for branch_id, mva, line in zip(
        names.resolve_column(table, branch_column), values, table.index, strict=True
    ):
        yield _Rating(branch_id, float(mva), f"{path}, line {line}")
