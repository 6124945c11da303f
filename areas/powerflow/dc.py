"""The DC power flow: flat voltage magnitudes, no losses, and flows linear in the angles."""

import numpy as np
from scipy.sparse.linalg import splu

from cases.arrays import Floats
from cases.errors import InputError
from cases.network import SLACK, Network


class DcFlow:
    """Factorises the network once. Shunt conductance counts as load, as in MATPOWER."""

    def __init__(self, network: Network) -> None:
        incidence = network.incidence()
        matrix = (incidence.T @ (incidence * network.susceptance[:, None])).tocsr()
        self._free = np.flatnonzero(network.kind != SLACK)
        self._slack_angle = np.where(network.kind == SLACK, np.angle(network.voltage), 0.0)
        shifted = incidence.T @ (network.susceptance * network.shift)
        self._offset = (shifted - network.shunt.real - matrix @ self._slack_angle)[self._free]
        try:
            self._factors = splu(matrix[self._free][:, self._free].tocsc())
        except RuntimeError:
            raise InputError("the grid has no DC power flow: its susceptance matrix is singular") from None

    def solve(self, injection_p: Floats) -> Floats:
        """Return the angles (snapshots, nodes) for these injections. Slacks keep their own angles."""
        angle = np.tile(self._slack_angle, (len(injection_p), 1))
        angle[:, self._free] = self._factors.solve((injection_p[:, self._free] + self._offset).T).T
        return angle
