"""Names the branches of a run's grid, and finds the buses at their ends."""

from typing import NamedTuple

import pandas as pd

STATUS, TAP, SHUNT = "status", "tap", "shunt"


class Element(NamedTuple):
    """What an event changes. `name` is the id of a branch for a status or a tap, and otherwise of a bus."""

    kind: str
    name: str

    @property
    def is_branch(self) -> bool:
        return self.kind in (STATUS, TAP)


class Places:
    """Looks up the `buses` and `branches` tables by ids as text.

    Attributes:
        branch_names: a name such as "Branch 3 (bus 2 to 3)" for each branch id.
        bus_row, branch_row: the position of each id in its table.
    """

    def __init__(self, buses: pd.DataFrame, branches: pd.DataFrame) -> None:
        self.bus_row = {bus: row for row, bus in enumerate(buses["bus"].astype(str))}
        self.branch_row = {branch: row for row, branch in enumerate(branches["branch"])}
        ends = branches[["from_bus", "to_bus"]].astype(str).to_numpy().tolist()
        self._ends: dict[str, list[str]] = dict(zip(branches["branch"], ends, strict=True))
        self.branch_names = {
            branch: f"Branch {branch} ({self._route(*buses)})" for branch, buses in self._ends.items()
        }

    def _route(self, start: str, end: str) -> str:
        if start not in self.bus_row:
            return f"an inner node to {f'bus {end}' if end in self.bus_row else 'another'}"
        return f"bus {start} to {end if end in self.bus_row else 'an inner node'}"

    def name(self, element: Element) -> str:
        if element.is_branch:
            return self.branch_names.get(element.name, f"Branch {element.name}")
        return f"Bus {element.name}"

    def buses_at(self, element: Element) -> list[str]:
        """Return the ids of the element's bus, or of its branch's ends. Inner nodes are left out."""
        ids = self._ends.get(element.name, []) if element.is_branch else [element.name]
        return [bus for bus in dict.fromkeys(ids) if bus in self.bus_row]
