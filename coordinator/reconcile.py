"""Step 6: from forecasts of states and of injections to one state, and from that state to loads and flows."""

from typing import NamedTuple

import numpy as np

from areas.estimation import channels, wls
from areas.numerics import ldl
from areas.numerics.kernel import kernel
from areas.quantities import Gaussian
from cases.arrays import Bools, Floats
from cases.measurements.injections import Injections
from cases.network import Network
from coordinator.results import OperatingPoint

TOLERANCE_PU = 2e-9  # Multiplied by the largest admittances, this is still under 1e-3 MW.
MOST_ITERATIONS = 30
# Every state has a forecast of its own here, so the gain matrix stays well conditioned when zero injections
# weigh this many times more than they do in an estimate.
ZERO_INJECTION_FACTOR = 25.0


class Reconciled(NamedTuple):
    """The state (steps, nodes, components). Where the search `failed` (steps,), it is the state forecast."""

    state: Floats
    failed: Bools


class Reconciler:
    """Finds the state x that minimises

        Σ (x_i − combined state_i)² / σ_i²  +  Σ (injection_b(x) − predicted injection_b)² / σ_b²

    with nodes that have no load or generator held at zero. A load is a small difference of voltages times a
    large admittance, so states that were forecast one by one give poor loads without this.

    With `literal`, the combined states are taken as they are, and a load is the forecast generation at its
    node less the net injection.
    """

    def __init__(
        self, network: Network, injections: Injections, components: int, literal: bool = False
    ) -> None:
        self.injections, self.nodes, self.literal = injections, network.nodes, literal
        self.net_injections = channels.net_injections(network, components)
        self.flows = channels.flows(network, components, channels.FROM_END)
        both = channels.join([channels.states(network, components), self.net_injections])
        self.problem, self.pattern = wls.prepare(both, components)

    def reconcile(self, state: Gaussian, power: Gaussian) -> Reconciled:
        """Both forecasts are (steps, elements, components)."""
        steps = len(state.mean)
        x, failed = state.mean.copy(), np.zeros(steps, bool)
        if self.literal:
            return Reconciled(x, failed)
        z = np.hstack([state.mean, self.injections.net_at_nodes(power.mean, self.nodes)]).reshape(steps, -1)
        variance = np.hstack([state.variance, self.injections.sum_at_nodes(power.variance, self.nodes)])
        least_variance = 1 / (ZERO_INJECTION_FACTOR * self.problem.max_weight)
        w = 1 / np.maximum(variance.reshape(steps, -1), least_variance)
        _minimise(self.problem, self.pattern, x.reshape(steps, -1), z, w, failed)
        x[failed] = state.mean[failed]
        return Reconciled(x, failed)

    def convert(self, state: Floats, power: Gaussian) -> OperatingPoint:
        """The loads and flows at this state, such that each node's generation less load is its net injection.

        Where a node has several injections, each departs from its forecast in proportion to its variance.
        """
        injections, variance = self.injections, power.variance
        if self.literal:
            variance = variance.copy()
            variance[:, injections.generators] = 1e-30
        net = channels.evaluate(self.net_injections, state).reshape(state.shape)
        gap = np.take(net - injections.net_at_nodes(power.mean, self.nodes), injections.node, axis=1)
        node_variance = np.take(injections.sum_at_nodes(variance, self.nodes), injections.node, axis=1)
        balanced = power.mean + injections.sign[:, None] * gap * variance / node_variance
        flow = channels.evaluate(self.flows, state).reshape(len(state), -1, state.shape[-1])
        return OperatingPoint(state, balanced[:, injections.loads], flow)


@kernel
def _minimise(
    problem: wls.WlsProblem, pattern: ldl.Pattern, x: Floats, z: Floats, w: Floats, failed: Bools
) -> None:
    """Gauss-Newton that keeps its Jacobian and factors for as long as each step is much smaller than the
    last.
    """
    derivative = problem.derivative.copy()
    for t in range(len(x)):
        size, needs_factors = np.inf, True
        for _ in range(MOST_ITERATIONS):
            wls.linearise(problem, x[t], z[t], w[t])
            if needs_factors:
                wls.factorise_gain(problem, pattern, w[t], wls.DAMPING)
                for a in range(len(derivative)):
                    derivative[a] = problem.derivative[a]
            size_before, size = size, wls.improve(problem, pattern, x[t], w[t], derivative)
            needs_factors = size > size_before / 4 and not needs_factors
            # Once the steps shrink steadily, the next one can be foreseen and need not be taken.
            next_size = size * size / size_before if size < size_before < 1e-3 else size
            if next_size < TOLERANCE_PU or size == np.inf:
                break
        failed[t] = not size < 1e-3
