"""Read a value for each bus from a mapping, or from a small table of bus ids and values."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np

from cases.arrays import Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.grids.assembly import listing

BusValues = str | PathLike[str] | Mapping[int, Any]


def bus_positions(grid: Grid, ids: Iterable[int], source: str) -> Ints:
    """Return the positions of these bus ids in the grid's arrays. An error names their `source`."""
    position = {bus: index for index, bus in enumerate(grid.bus_ids.tolist())}
    wanted = list(ids)
    if unknown := [repr(bus) if isinstance(bus, str) else bus for bus in wanted if bus not in position]:
        raise InputError(f"{source} names bus {listing(unknown)}, which {grid.name} does not have")
    return np.array([position[bus] for bus in wanted], np.int64)


def bus_costs(grid: Grid, source: BusValues) -> Floats:
    """Return the cost of a PMU at each bus (buses,), which is 1 where none is given."""
    name, values = _values(source, "--pmu-costs", "cost|price", numeric=True)
    for bus, cost in values.items():
        if not (isinstance(cost, int | float | np.number) and cost >= 0):
            raise InputError(f"{name} gives bus {bus} the cost {cost!r}, which must be a number from 0 up")
    costs = np.ones(len(grid.bus_ids))
    costs[bus_positions(grid, values, name)] = list(values.values())
    return costs


def bus_area_numbers(grid: Grid, source: BusValues) -> Ints:
    """Return each bus's area (buses,), numbered from 0 in the order of the areas' numbers or names.

    Only a bus without supply may lack an area.
    """
    name, values = _values(source, "--bus-areas", "area|zone|region|part", numeric=False)
    keys = [_area_key(value) for value in values.values()]
    number = {key: index for index, key in enumerate(sorted(set(keys)))}
    area = np.full(len(grid.bus_ids), -1)
    area[bus_positions(grid, values, name)] = [number[key] for key in keys]
    if len(missing := grid.bus_ids[(area < 0) & (grid.node >= 0)]):
        raise InputError(f"{name} gives no area for bus {listing(missing)}")
    return area


def _area_key(label: object) -> tuple[float, str]:
    """Return a sort key under which 2 and "2.0" are one area, and so are "North" and "north"."""
    text = " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split()).rstrip(".")
    return (float(text.replace(",", ".")), "") if re.fullmatch(r"-?\d+([.,]0*)?", text) else (np.inf, text)


def _values(source: BusValues, option: str, heading: str, *, numeric: bool) -> tuple[str, dict[int, Any]]:
    """Return the source's name for messages, and its values by bus id. Empty cells are left out."""
    if not isinstance(source, str | PathLike):
        if not hasattr(source, "keys"):
            raise InputError(f"{option} takes a file, or a mapping from bus ids, not {source!r}")
        return option, dict(source)
    from cases.tabular.table import number_column, read_table

    table = read_table(source)
    bus_column, value_column = _columns(list(table.columns), heading, str(source))
    table = table[table[value_column] != ""]
    buses = number_column(table, bus_column)
    cells = number_column(table, value_column).tolist() if numeric else list(table[value_column])
    values: dict[int, Any] = {}
    for line, bus, cell in zip(table.index, buses, cells, strict=True):
        if not float(bus).is_integer():
            raise InputError(f"{source}: line {line} has no whole number as its bus")
        if _area_key(values.setdefault(int(bus), cell)) != _area_key(cell):
            raise InputError(f"{source}: line {line} gives bus {int(bus)} a second, different value")
    if not values:
        raise InputError(f"{source} lists no bus")
    return str(source), values


def _columns(names: list[str], heading: str, source: str) -> tuple[str, str]:
    """Find the bus column and the value column by their headings, or by their order if there are two."""

    def matching(pattern: str, among: list[str]) -> list[str]:
        exact = [
            name
            for name in among
            if re.fullmatch(rf"({pattern})([ _]?(i|id|no|number))?", name, re.IGNORECASE)
        ]
        return exact or [name for name in among if re.search(pattern, name, re.IGNORECASE)]

    values = matching(heading, names)
    buses = matching("bus|node", [name for name in names if name not in values])
    if len(names) == 2:
        is_reversed = values == names[:1] or buses == names[1:]
        return (names[1], names[0]) if is_reversed else (names[0], names[1])
    if len(buses) != 1 or len(values) != 1:
        wanted = heading.split("|")[0]
        raise InputError(
            f"{source} needs one column called bus and one called {wanted}; it has {listing(names)}"
        )
    return buses[0], values[0]
