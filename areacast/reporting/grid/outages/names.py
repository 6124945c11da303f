"""Names the outages of a run, and finds them on its map."""

from collections.abc import Iterable, Mapping

import numpy as np

from areacast.reporting.grid.places import STATUS, Element, Places
from areas.powerflow.outages.topology import INTACT_NAME
from cases.arrays import Ints


class OutageNames:
    """`groups` has the branches of each outage that is not called after its one branch."""

    def __init__(self, places: Places, groups: Mapping[str, list[str]]) -> None:
        self.places, self._groups = places, groups

    def outage(self, name: str) -> str:
        if name in self._groups:
            return name
        return "None" if name == INTACT_NAME else self.places.branch_names[name]

    def branches(self, name: str) -> list[str]:
        return self._groups.get(name, [] if name == INTACT_NAME else [name])

    def branch_rows(self, outages: Iterable[str]) -> Ints:
        return np.array(
            [self.places.branch_row[each] for name in outages for each in self.branches(name)], int
        )

    def buses(self, branches: Iterable[str]) -> list[str]:
        return [bus for branch in branches for bus in self.places.buses_at(Element(STATUS, branch))]

    def bus_near(self, outage: str) -> str | None:
        return next(iter(self.buses(self.branches(outage))), None)
