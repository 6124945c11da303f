"""Step 6: from forecasts of states and of injections to one state, and from that state to loads and flows."""

from typing import NamedTuple

import numpy as np

from areas.estimation import channels
from areas.estimation.admittances import ChannelAdmittances
from areas.estimation.wls.gauss_newton import DAMPING, factorise_gain, improve
from areas.estimation.wls.linearising import differentiate, evaluate, take_readings, take_state
from areas.estimation.wls.problem import WlsProblem, prepare
from areas.numerics.kernel import kernel
from areas.quantities import AC, MAGNITUDE, Gaussian, Q
from cases.arrays import Bools, Floats
from cases.measurements.injections import Injections
from cases.network import PQ, SLACK
from cases.switching.configuration import Configuration
from cases.switching.network import SwitchableNetwork

TOLERANCE_PU = 2e-9  # Multiplied by the largest admittances, this is still under 1e-3 MW.
QUICK_ITERATIONS, MOST_ITERATIONS = 15, 100
LARGE_STEP = 0.02  # This is in radians or per unit.
LARGEST_VOLTAGE_MOVE_PU = 0.3
# Every state has a forecast of its own here, so the gain matrix stays well conditioned when zero injections
# weigh this many times more than they do in an estimate.
ZERO_INJECTION_FACTOR = 25.0
FREE_VARIANCE = 1.0  # In a power flow, the states that are not held count for next to nothing.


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
        self, switchable: SwitchableNetwork, injections: Injections, components: int, literal: bool = False
    ) -> None:
        network = switchable.all_closed
        self.switchable, self.injections, self.nodes, self.literal = (
            switchable,
            injections,
            network.nodes,
            literal,
        )
        self.net_injections = channels.net_injections(network, components)
        self.flows = channels.flows(network, components, channels.FROM_END)
        self.channels = channels.join([channels.states(network, components), self.net_injections])
        self.problem = prepare(self.channels, components)
        self.admittances = [
            ChannelAdmittances(group, network, components)
            for group in (self.channels, self.net_injections, self.flows)
        ]
        # In a power flow, a slack's angle is held and its P is free, and likewise a set point and its Q.
        self.is_regulated = np.column_stack([network.kind == SLACK, network.kind != PQ])[:, :components]
        self.is_unlisted = np.zeros(self.is_regulated.shape, bool)
        self.is_unlisted[injections.unlisted_sources(network), Q:] = True
        self.configuration: Configuration | None = None
        self.configure(switchable.as_in_case())

    def configure(self, configuration: Configuration) -> None:
        self.dead = configuration.dead
        if not configuration.equals(self.configuration):
            self.configuration, network = configuration, self.switchable.configured(configuration)
            for admittances in self.admittances:
                admittances.set(network)
            self.problem.take_admittances(self.channels)

    def reconcile(self, state: Gaussian, power: Gaussian, misfit: Bools | None = None) -> Reconciled:
        """Both forecasts are (steps, elements, components).

        The injections at the `misfit` nodes (steps, nodes) are not compared with the model.
        """
        if self.literal:
            return Reconciled(state.mean.copy(), np.zeros(len(state.mean), bool))
        return self._solve(state, power, False if misfit is None else misfit[..., None])

    def power_flow(self, state: Gaussian, power: Gaussian, misfit: Bools) -> Reconciled:
        """The state in which the injections are as given, and the slacks and set points as in `state`."""
        loose = Gaussian(state.mean, np.where(self.is_regulated, 0.0, FREE_VARIANCE) + 0 * state.variance)
        return self._solve(loose, power, misfit[..., None] | self.is_regulated)

    def balance(self, state: Floats, power: Gaussian) -> Floats:
        """The injections at this state, such that each node's generation less load is its net injection.

        Where a node has several injections, each departs from its forecast in proportion to its variance.
        """
        injections, variance = self.injections, power.variance
        if self.literal:
            variance = variance.copy()
            variance[:, injections.generators] = 1e-30
        net = channels.evaluate(self.net_injections, state).reshape(state.shape)
        gap = np.take(net - injections.net_at_nodes(power.mean, self.nodes), injections.node, axis=1)
        node_variance = np.take(injections.sum_at_nodes(variance, self.nodes), injections.node, axis=1)
        balanced: Floats = power.mean + injections.sign[:, None] * gap * variance / node_variance
        return balanced

    def flows_at(self, state: Floats) -> Floats:
        return channels.evaluate(self.flows, state).reshape(len(state), -1, state.shape[-1])

    def _solve(self, state: Gaussian, power: Gaussian, is_free: Bools | bool) -> Reconciled:
        """`is_free` marks the net injections that have no weight."""
        steps = len(state.mean)
        x, failed = state.mean.copy(), np.zeros(steps, bool)
        z = np.hstack([state.mean, self.injections.net_at_nodes(power.mean, self.nodes)]).reshape(steps, -1)
        is_free = is_free | self.is_unlisted | self.dead[:, None]
        net_variance = np.where(is_free, np.inf, self.injections.sum_at_nodes(power.variance, self.nodes))
        least_variance = 1 / (ZERO_INJECTION_FACTOR * self.problem.max_weight)
        w = np.hstack([state.variance, net_variance]).reshape(steps, -1)
        np.reciprocal(np.maximum(w, least_variance, out=w), out=w)
        _minimise(self.problem, x.reshape(steps, -1), z, w, failed)
        if x.shape[-1] == AC:
            # The equations have other solutions too, with voltages at which no grid runs.
            is_far = np.abs(x[..., MAGNITUDE] - state.mean[..., MAGNITUDE]) > LARGEST_VOLTAGE_MOVE_PU
            failed |= (is_far & ~self.dead).any(axis=1)
        x[failed] = state.mean[failed]
        return Reconciled(x, failed)


@kernel
def _step(problem: WlsProblem, x: Floats, renews_jacobian: bool) -> float:
    """Take one Gauss-Newton step in place, and return its size."""
    take_state(problem, x)
    evaluate(problem, x, True)
    if renews_jacobian:
        differentiate(problem, True)
        factorise_gain(problem, DAMPING)
    return improve(problem, x)


@kernel
def _quick_search(problem: WlsProblem, x: Floats) -> bool:
    """Gauss-Newton that keeps its Jacobian for as long as each step is much smaller than the last.

    Far from the solution an old Jacobian can lead anywhere, so it then gives up and returns False.
    """
    size, needs_factors = np.inf, True
    for _ in range(QUICK_ITERATIONS):
        size_before, size = size, _step(problem, x, needs_factors)
        if size > LARGE_STEP:
            return False
        needs_factors = size > size_before / 4 and not needs_factors
        # Once the steps shrink steadily, the next one can be foreseen and need not be taken.
        if (size * size / size_before if size < size_before < 1e-3 else size) < TOLERANCE_PU:
            return True
    return False


@kernel
def _careful_search(problem: WlsProblem, x: Floats) -> bool:
    """Gauss-Newton with a new Jacobian in each step. Returns False if it finds no minimum.

    Where the forecasts contradict each other, full steps swing to and fro, and are then shortened.
    """
    share, size, last_step = 1.0, np.inf, np.zeros(len(x))
    for _ in range(MOST_ITERATIONS):
        step = x.copy()
        size = _step(problem, step, True)
        reversal, last_length = 0.0, 0.0
        for i in range(len(x)):
            step[i] -= x[i]
            reversal, last_length = reversal - step[i] * last_step[i], last_length + last_step[i] ** 2
        if reversal > last_length / 2:
            share /= 2
        for i in range(len(x)):
            x[i], last_step[i] = x[i] + share * step[i], step[i]
        if size < TOLERANCE_PU or size == np.inf:
            break
    return size < 1e-5


@kernel
def _minimise(problem: WlsProblem, x: Floats, z: Floats, w: Floats, failed: Bools) -> None:
    for t in range(len(x)):
        start = x[t].copy()
        take_readings(problem, z[t], w[t])
        if not _quick_search(problem, x[t]):
            for i in range(len(start)):
                x[t, i] = start[i]
            failed[t] = not _careful_search(problem, x[t])
