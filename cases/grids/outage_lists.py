"""The outages that a user asks for: every branch, a list, a mapping from names, or a file."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from cases.errors import InputError
from cases.grid import Grid
from cases.grids.assembly import listing
from cases.grids.branch_tables import BranchNames, BranchTableSource, headed, read_branch_table, source_name
from cases.tabular.names import counted, series_key, tidy

OutageSource: TypeAlias = str | int | os.PathLike[str] | Iterable[Any] | Mapping[str, Any] | None

_NAME_HEADINGS = (
    r"(?:contingency|outage|ctg|group|case)(?: (?:name|id|label|no|number))?",
    r"names?|labels?",
)


class OutageList(NamedTuple):
    """Outages, each of which opens some branches together.

    Attributes:
        names: (outages,) each one's name, which for an unnamed one is that of its branch.
        branches: each one's positions in `Grid.branch_ids`. Branches that are open in the case are left out.
        notes: what was assumed, in sentences for the user.
    """

    names: tuple[str, ...]
    branches: tuple[tuple[int, ...], ...]
    notes: tuple[str, ...] = ()


class _NamedOutage(NamedTuple):
    name: str
    branch_ids: list[str]


def read_outages(grid: Grid, source: OutageSource) -> OutageList:
    """Read "all" or None, a file, one branch, a list of branches or groups of them, or a mapping of those."""
    if source is None or (isinstance(source, str) and source.strip().lower() == "all"):
        return OutageList(grid.branch_ids, tuple(zip(range(len(grid.branch_ids)))))
    names = BranchNames(grid)
    notes: list[str] = []
    if isinstance(source, str | int) and source in names and not os.path.isfile(str(source)):  # noqa: PTH113
        outages = [_group(names, source)]
    elif isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        outages = _from_file(names, source, notes)
    elif isinstance(source, Mapping):
        outages = [_group(names, group)._replace(name=str(name)) for name, group in source.items()]
    else:
        outages = [_group(names, group) for group in (source if isinstance(source, Iterable) else [source])]
    already_open = [name for outage in outages for name in outage.branch_ids if name not in names.position]
    if already_open:
        notes.append(
            "These branches are out of service in the case, so opening them changes nothing: "
            f"{listing(dict.fromkeys(already_open))}."
        )
    branches = [
        tuple(names.position[name] for name in outage.branch_ids if name in names.position)
        for outage in outages
    ]
    return OutageList(tuple(outage.name for outage in outages), tuple(branches), tuple(notes))


def _group(names: BranchNames, group: object) -> _NamedOutage:
    members = group if isinstance(group, Iterable) and not isinstance(group, str | bytes) else [group]
    branch_ids = list(dict.fromkeys(names.resolve(member, "outages") for member in members))
    if not branch_ids:
        raise InputError("outages: an outage needs at least one branch")
    return _NamedOutage(" + ".join(branch_ids), branch_ids)


def _columns(columns: list[str], branch: str | None, source: str) -> tuple[str, str | None]:
    """Return the column of branches, and that of names if there is one."""
    others = [name for name in columns if name != branch]
    named = next(filter(None, (headed(others, heading) for heading in _NAME_HEADINGS)), [])
    if branch is None and len(columns) == 1:
        return columns[0], None
    if branch is None and len(columns) == 2 and len(named) == 1:
        return next(name for name in columns if name not in named), named[0]
    # Two columns without a header could be the buses at a branch's ends, so they are not guessed at.
    if branch is None or len(named) > 1:
        raise InputError(
            f"{source} needs a header with one column called branch, and may have one called name; "
            f"it has {listing(columns)}"
        )
    return branch, named[0] if named else None


def _from_file(names: BranchNames, source: BranchTableSource, notes: list[str]) -> list[_NamedOutage]:
    table, branch_column = read_branch_table(source, names)
    path = source_name(source)
    branch_column, name_column = _columns(list(table.columns), branch_column, path)
    notes += table.attrs["notes"]
    if name_column is None and len(unused := table.columns.drop(branch_column)):
        notes.append(
            f"{path} has no column called name, so each branch opens alone. Not used: {listing(unused)}."
        )
    labels = list(map(tidy, table[name_column])) if name_column else [""] * len(table)
    if any(labels) and not all(labels):
        notes.append(f"{path} has {counted(labels.count(''), 'row')} without a name. Each opens alone.")
    outages: dict[tuple[bool, str], _NamedOutage] = {}
    for label, branch in zip(labels, names.resolve_column(table, branch_column), strict=True):
        key = (True, series_key(label)) if label else (False, branch)
        outage = outages.setdefault(key, _NamedOutage(label or branch, []))
        if branch not in outage.branch_ids:
            outage.branch_ids.append(branch)
    for named in [outage for (is_named, _), outage in outages.items() if is_named]:
        if (alone := outages.pop((False, named.name), None)) and alone.branch_ids != named.branch_ids:
            raise InputError(
                f"{path} calls an outage {named.name!r}, which is also the name of the outage of that "
                "branch alone; rename it"
            )
    return list(outages.values())
