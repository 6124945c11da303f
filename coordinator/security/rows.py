"""Room for the rows that the kernels find. A month of a grid under stress has millions."""

import numpy as np

from coordinator.security.model import Exceedances, in_order, selected


class ExceedanceRows:
    """The kernels write each row where it stays, so that no row is copied unless the room runs out."""

    def __init__(self) -> None:
        self._capacity = 0
        self.clear()

    def clear(self) -> None:
        self._rows, self._count = Exceedances.none(), 0

    def room(self, most: int) -> Exceedances:
        """Return at least so many unused rows."""
        if self._count + most > len(self._rows.step):
            # Memory that is never written costs nothing, so the room stays as large as it has ever been.
            self._capacity = max(self._capacity, 2 * (self._count + most))
            larger = Exceedances(*(np.empty(self._capacity, column.dtype) for column in self._rows))
            for new, old in zip(larger, self._rows, strict=True):
                new[: self._count] = old[: self._count]
            self._rows = larger
        return selected(self._rows, slice(self._count, None))

    def keep(self, count: int, step: int, first_outage: int) -> None:
        """Keep the first rows of the room. Their outages have been counted from `first_outage`."""
        kept = slice(self._count, self._count + count)
        self._rows.step[kept] = step
        self._rows.outage[kept] += first_outage
        self._count += count

    def take(self) -> Exceedances:
        """Hand over the rows that have been kept, in the order of their steps, and begin again."""
        kept = selected(self._rows, slice(self._count))
        self.clear()
        return in_order([kept])
