"""How far the forecasts of the states can be trusted after a branch has switched."""

from typing import ClassVar

import numpy as np

from cases.arrays import Bools
from cases.switching.configuration import ConfigurationHistory
from cases.switching.network import SwitchableNetwork

DISTRUSTED_DAYS = 3  # By then, the running variances have caught up with the larger errors.


class StateTrust:
    """After a switching, the states' past belongs to another network, and the injections' past does not.

    So the injections drive the forecast for a while.
    """

    remembers: ClassVar = {"closed": "closed", "distrusted_until": "distrusted_until"}

    def __init__(self, network: SwitchableNetwork, steps_per_day: int) -> None:
        self.distrusted_steps = DISTRUSTED_DAYS * steps_per_day
        self.closed, self.distrusted_until = network.closed_in_case.copy(), 0

    def advance(self, first_step: int, steps: int, history: ConfigurationHistory) -> Bools:
        """(steps,) where the forecasts that are issued are not to be trusted."""
        closed = history.configurations.closed
        switchings = history.first_steps[np.diff(closed, axis=0, prepend=self.closed[None]).any(axis=1)]
        until = np.full(steps, self.distrusted_until)
        until[switchings] = first_step + switchings + self.distrusted_steps
        until = np.maximum.accumulate(until)
        self.closed, self.distrusted_until = closed[-1].copy(), int(until[-1])
        return np.asarray(first_step + np.arange(steps) < until)
