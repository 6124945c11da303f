"""Step 6 on a grid that changes: each forecast is a power flow of the network in force at its target time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.quantities import Gaussian, P
from cases.arrays import Bools, Floats
from cases.measurements.injections import Injections
from cases.switching.changes import Changes
from cases.switching.configuration import Configuration
from cases.switching.network import SwitchableNetwork
from coordinator.reconcile import Reconciler
from coordinator.results import OperatingPoint
from coordinator.topology import GridTopology

# A reconciled load that is further than this from its own forecast shows that the model does not fit there.
MISFIT_DEVIATIONS = 6.0


class AreaForecasts(NamedTuple):
    """What the areas expect at one horizon, as (steps, elements, components), and what is planned by then.

    Attributes:
        is_checked: (steps,) whether the variances are known well enough to check the reconciled loads.
    """

    state: Gaussian
    power: Gaussian
    planned: Changes
    is_checked: Bools


class NetworkForecast(NamedTuple):
    """The forecasts of one horizon. Each array has one row for each step of issue.

    Attributes:
        point: what has no supply, or is open, is zero.
        dead, misfit: (steps, nodes) without supply, and left with the forecasts of their injections.
        is_energised: (steps, branches).
        failed: (steps,) where no common state was found.
        planned: the configuration at the target time, for each step of issue in which it is another.
    """

    point: OperatingPoint
    dead: Bools
    misfit: Bools
    is_energised: Bools
    failed: Bools
    planned: dict[int, Configuration]


class NetworkForecaster:
    def __init__(
        self, network: SwitchableNetwork, injections: Injections, components: int, literal: bool
    ) -> None:
        self.network, self.injections, self.components = network, injections, components
        self.reconciler = Reconciler(network, injections, components, literal)
        self.load_nodes = injections.node[injections.loads]
        ends, nodes = network.all_closed.ends, network.all_closed.nodes
        pairs = np.vstack([ends, ends[:, ::-1], np.column_stack([np.arange(nodes)] * 2)])
        self.adjacent = sparse.csr_array((np.ones(len(pairs)), pairs.T), shape=(nodes, nodes))

    def forecast(self, topology: GridTopology, horizons: Sequence[AreaForecasts]) -> list[NetworkForecast]:
        """The configurations are the outer loop, since each takes a while to set."""
        steps = len(topology.misfit)
        misfit = self._with_neighbours(topology.misfit)
        results = [self._empty(steps) for _ in horizons]
        for span, configuration in topology.configurations.spans(steps):
            for given, result in zip(horizons, results, strict=True):
                self._forecast_span(span, configuration, given, misfit[span], result)
        return results

    def _forecast_span(
        self,
        span: slice,
        configuration: Configuration,
        given: AreaForecasts,
        misfit: Bools,
        result: NetworkForecast,
    ) -> None:
        reconciler, state, power = self.reconciler, given.state.at(span), given.power.at(span)
        reconciler.configure(configuration)
        reconciled = reconciler.reconcile(state, power, misfit)
        balanced = reconciler.balance(reconciled.state, power)
        if not reconciler.literal:
            strayed = self._strayed(balanced, power, configuration) & given.is_checked[span, None] & ~misfit
            if (again := np.flatnonzero(strayed.any(axis=1) & ~reconciled.failed)).size:
                misfit = misfit | self._with_neighbours(strayed)
                reconciled.state[again], reconciled.failed[again] = reconciler.reconcile(
                    state.at((again,)), power.at((again,)), misfit[again]
                )
                balanced[again] = reconciler.balance(reconciled.state[again], power.at((again,)))
            untrusted = (misfit | reconciled.failed[:, None] | configuration.dead)[:, self.injections.node]
            balanced[untrusted] = power.mean[untrusted]
            result.misfit[span] = misfit & ~configuration.dead
        result.failed[span] = reconciled.failed
        self._store(result, span, configuration, reconciled.state, balanced)
        planned = given.planned.during(span.start, span.stop - span.start)
        for row in np.unique(planned.step):
            rows, step = slice(row, row + 1), slice(span.start + row, span.start + row + 1)
            target = self._as_planned(configuration, planned.where(planned.step == row))
            if target.differs_from(configuration):
                reconciler.configure(target)
                fixed = Gaussian(balanced[rows], power.variance[rows])
                moved = reconciler.power_flow(
                    Gaussian(reconciled.state[rows], state.variance[rows]), fixed, misfit[rows]
                )
                result.failed[step] |= moved.failed
                self._store(result, step, target, moved.state, balanced[rows])
                result.planned[int(step.start)] = target

    def _as_planned(self, present: Configuration, planned: Changes) -> Configuration:
        """A plan takes the supply from the nodes that it cuts off, and returns it to those it reconnects."""
        target = present.after(planned)
        if np.array_equal(target.closed, present.closed):
            return target
        was_cut_off, is_cut_off = self.network.cut_off(present.closed), self.network.cut_off(target.closed)
        return target._replace(dead=np.where(was_cut_off == is_cut_off, present.dead, is_cut_off))

    def _strayed(self, balanced: Floats, power: Gaussian, configuration: Configuration) -> Bools:
        """(steps, nodes) where reconciling has moved an active load far from its own forecast."""
        loads = self.injections.loads
        moved = balanced[:, loads, P] - power.mean[:, loads, P]
        step, load = np.nonzero(moved**2 > MISFIT_DEVIATIONS**2 * power.variance[:, loads, P] + 1e-12)
        strayed = np.zeros((len(balanced), self.network.all_closed.nodes), bool)
        strayed[step, self.load_nodes[load]] = True
        return strayed & ~configuration.dead

    def _with_neighbours(self, nodes: Bools) -> Bools:
        widened: Bools = nodes @ self.adjacent > 0 if nodes.any() else nodes
        return widened

    def _store(
        self,
        result: NetworkForecast,
        steps: slice,
        configuration: Configuration,
        state: Floats,
        power: Floats,
    ) -> None:
        """The reconciler must be in this configuration."""
        dead = configuration.dead
        result.point.flow[steps] = self.reconciler.flows_at(state)
        result.point.state[steps] = np.where(dead[:, None], 0.0, state)
        result.point.load[steps] = np.where(dead[self.load_nodes, None], 0.0, power[:, self.injections.loads])
        result.dead[steps], result.is_energised[steps] = dead, self.network.is_energised(configuration)

    def _empty(self, steps: int) -> NetworkForecast:
        nodes, branches = self.network.all_closed.nodes, self.network.all_closed.branches
        counts = (nodes, self.injections.load_count, branches)
        return NetworkForecast(
            point=OperatingPoint(*(np.empty((steps, count, self.components)) for count in counts)),
            dead=np.zeros((steps, nodes), bool),
            misfit=np.zeros((steps, nodes), bool),
            is_energised=np.ones((steps, branches), bool),
            failed=np.zeros(steps, bool),
            planned={},
        )
