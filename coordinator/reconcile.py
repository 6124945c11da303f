"""From forecasts of states and of injections to one state, and from that state to loads."""

import numpy as np

from areas.estimation import channels, wls
from areas.numerics import ldl
from areas.numerics.kernel import kernel
from cases.arrays import Bools, Floats
from cases.measurements.meters import Injections
from cases.network import Network

TOLERANCE_PU = 2e-9  # times the largest admittances, this is still under 1e-3 MW
MOST_ITERATIONS = 30
STRICTNESS = (
    25.0  # state forecasts anchor every variable, so zero injections can weigh more than in an estimate
)


class Reconciler:
    """Finds the state x that minimises

        Σ (x_i − aggregated state_i)² / σ_i²  +  Σ (injection_b(x) − predicted injection_b)² / σ_b²

    with nodes that have no load or generator held at zero. A load is a small difference of voltages times a
    large admittance, so states that were forecast one by one give poor loads without this.
    """

    def __init__(self, network: Network, units: Injections, width: int) -> None:
        self.units, self.nodes = units, network.nodes
        self.injections = channels.injections(network, width)
        both = channels.join([channels.states(network, width), self.injections])
        self.model, self.pattern = wls.prepare(both, width)

    def reconcile(self, state: Floats, power: Floats) -> tuple[Floats, Bools]:
        """The state (steps, nodes, width), and the steps in which none was found and the forecast stands.

        Both arguments are (2, steps, elements, width): forecasts and their variances.
        """
        steps = state.shape[1]
        z = np.concatenate([state[0], self._at_nodes(power[0] * self.units.sign[:, None])], axis=1)
        variance = np.concatenate([state[1], self._at_nodes(power[1])], axis=1).reshape(steps, -1)
        w = 1 / np.maximum(variance, 1 / (STRICTNESS * self.model.heaviest))
        x, failed = state[0].copy(), np.zeros(steps, bool)
        _minimise(self.model, self.pattern, x.reshape(steps, -1), z.reshape(steps, -1), w, failed)
        x[failed] = state[0, failed]
        return x, failed

    def powers(self, state: Floats, power: Floats) -> Floats:
        """(steps, units, width) such that each node's units add up to its injection at this state.

        Where a node has several, each departs from its forecast in proportion to its variance.
        """
        sign = self.units.sign[:, None]
        injection = channels.evaluate(self.injections, state).reshape(state.shape)
        gap = np.take(injection - self._at_nodes(power[0] * sign), self.units.node, axis=1)
        shared: Floats = power[0] + sign * gap * power[1] / np.take(
            self._at_nodes(power[1]), self.units.node, axis=1
        )
        return shared

    def _at_nodes(self, per_unit: Floats) -> Floats:
        return self.units.at_nodes(per_unit, self.nodes)


@kernel
def _minimise(
    model: wls.WlsProblem, pattern: ldl.Pattern, x: Floats, z: Floats, w: Floats, failed: Bools
) -> None:
    """Gauss-Newton that keeps its factors for as long as each step is much smaller than the last."""
    derivative = model.derivative.copy()
    for t in range(len(x)):
        size, stale = np.inf, True
        for _ in range(MOST_ITERATIONS):
            wls.linearise(model, x[t], z[t], w[t])
            if stale:
                wls.factorise_gain(model, pattern, w[t], wls.DAMPING)
                for a in range(len(derivative)):
                    derivative[a] = model.derivative[a]
            before, size = size, wls.improve(model, pattern, x[t], w[t], derivative)
            stale = size > before / 4 and not stale
            left = size * size / before if size < before < 1e-3 else size  # the next step, at this rate
            if left < TOLERANCE_PU or size == np.inf:
                break
        failed[t] = not size < 1e-3
