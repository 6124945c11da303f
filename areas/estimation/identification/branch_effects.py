"""How the readings would change with the admittances of some branches."""

import numpy as np

from areas.estimation.configured import ConfiguredModel
from areas.estimation.wls.uncertainty import Effects
from areas.numerics.ldl import INDEX
from cases.arrays import Complexes, Floats, Ints

# Each of a branch's admittances is proportional to this power of its ratio.
RATIO_EXPONENT = np.array([[-2.0, -1.0], [-1.0, 0.0]])


class BranchEffects:
    """Each of the branches is one cause. A branch may be listed several times.

    Attributes:
        cause, branch, end: (entries,) for each current into a branch end that a channel includes.
    """

    def __init__(self, model: ConfiguredModel, branches: Ints) -> None:
        links, problem = model.screen.links, model.layout.problem
        counts = np.diff(links.start)[branches]
        self.start = np.append(0, np.cumsum(counts)).astype(INDEX)
        self.cause = np.repeat(np.arange(len(branches)), counts)
        link = np.arange(len(self.cause)) + (links.start[branches] - self.start[:-1])[self.cause]
        self.branch, self.end = links.branch[link], links.end[link]
        self.place = problem.pairs.place[links.channel[link]]
        self._nodes, self._exponent = model.screen.ends[self.branch], RATIO_EXPONENT[self.end]
        self._local, self._admittance = problem.local, model.screen.admittance

    def of_change(self, change: Complexes) -> Effects:
        """At the last fit, if the two admittances that give each current change by (entries, 2)."""
        parts = change * self._local.voltage[self._nodes]
        sensitivity = self._local.sensitivity.view(complex)[self.place, 0]
        size: Floats = (sensitivity.conj() * (parts[:, 0] + parts[:, 1])).real.copy()
        return Effects(self.start, self.place, size)

    def of_ratios(self) -> Effects:
        """Those of the ratios, relative to their present values."""
        return self.of_change(self._exponent * self._admittance[self.branch, self.end])
