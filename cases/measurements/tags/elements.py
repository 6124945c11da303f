"""The buses and branches that tags name, with their base voltages."""

import numpy as np

from cases.errors import InputError
from cases.grid import Grid
from cases.measurements.names import unmodelled_branches
from cases.measurements.rows import spelled_element
from cases.tabular.names import fold

AT_BUS = ("load_p", "load_q", "gen_p", "gen_q", "vm", "pmu_vm", "pmu_va", "pmu_v", "shunt")


class TagElements:
    """Elements are spelled as in measurement files."""

    def __init__(self, grid: Grid) -> None:
        self.grid, bus_ids = grid, grid.bus_ids.astype(str).tolist()
        self._bus_kv = dict(zip(bus_ids, grid.base_kv.tolist(), strict=True))
        self._named_buses = {fold(name): bus for name, bus in zip(grid.bus_names, bus_ids, strict=False)}
        node_kv = np.append(grid.base_kv, np.nan)[grid.node_bus]
        node_kv[grid.open_switches.end_node] = node_kv[grid.open_switches.bus_node]
        ends = np.concatenate([grid.network.ends, grid.open_branches.ends])
        names = [name.lower() for name in (*grid.branch_ids, *grid.open_branches.ids)]
        self._end_kv = dict(zip(names, node_kv[ends].tolist(), strict=True))
        self._without_supply = unmodelled_branches(grid) - set(names)
        self.tap_changers = {changer.branch_id.lower(): changer for changer in grid.tap_changers}

    def element(self, kind: str, text: str) -> str:
        """Raises an InputError if the grid has no such element. A bus may go by its name."""
        element = spelled_element(text or "air")
        if kind in AT_BUS:
            element = element if element in self._bus_kv else self._named_buses.get(fold(text), element)
            if element not in self._bus_kv:
                raise InputError(f"{self.grid.name} has no bus {text!r}")
        elif kind != "temperature" and element not in self._end_kv and self.has_supply(kind, element):
            example = self.grid.branch_ids[0]
            raise InputError(
                f"{self.grid.name} has no branch {text!r}; its branches are named like {example!r}"
            )
        return element

    def has_supply(self, kind: str, element: str) -> bool:
        """Return False for a branch of which the grid keeps only the name."""
        return kind in (*AT_BUS, "temperature") or element not in self._without_supply

    def base_kv(self, kind: str, element: str) -> float:
        """Return the base voltage where the meter is, or NaN."""
        if kind in AT_BUS:
            return float(self._bus_kv[element])
        return float(self._end_kv[element][kind.endswith("_to")]) if element in self._end_kv else np.nan
