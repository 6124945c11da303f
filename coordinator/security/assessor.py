"""From a task to its findings. They depend on the model and the task alone, so any rank may do this."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.powerflow.lanes import LANES
from areas.powerflow.outages.factors import TERMS, LinearisedNetwork, OutageFactors, end_flows
from areas.powerflow.outages.solver import OutageSolver
from areas.powerflow.outages.topology import OutageTopology, outage_topology
from areas.powerflow.solver import packed
from areas.quantities import ANGLE, MAGNITUDE
from cases.arrays import Bools, Complexes, Floats, Ints
from cases.network import Network
from cases.switching.configuration import REACTANCE, Configuration
from coordinator.security.model import (
    NO_OUTAGE,
    Doubts,
    SecurityFindings,
    SecurityModel,
    SecurityTask,
    in_order,
    selected,
)
from coordinator.security.probabilities import SolvedOutages, find_overloads, find_voltages
from coordinator.security.rows import ExceedanceRows
from coordinator.security.scenarios import ErrorScenarios, error_scenarios
from coordinator.security.screening import screen

# Outages are taken in groups whose factors are about this many numbers. So many groups are kept for reuse.
GROUP_FACTORS = 2**21
KEPT_GROUPS = 16
# Once the readings have contradicted the case's parameters, what an outage changes is this uncertain.
MODEL_ERROR = 0.02


class _Statuses(NamedTuple):
    """One set of statuses. Its linear factors hold at the case's voltages, taps and shunts.

    Attributes:
        is_spare: (branches,) open in the case, and open now.
        cut_off: the nodes that have no path to a slack even without an outage.
    """

    key: bytes
    network: Network
    is_spare: Bools
    cut_off: Ints


class _OutageGroup(NamedTuple):
    """Some successive outages. The very first is `NO_OUTAGE`, which opens nothing.

    Attributes:
        applies: (outages,) false for branches that are open in the case, for as long as they stay open.
        cutting, lost_nodes: the outages that cut further nodes off, and (those outages, nodes) which.
    """

    first: int
    topology: OutageTopology
    factors: OutageFactors
    applies: Bools
    cutting: Ints
    lost_nodes: sparse.csr_array


class _IntactForecasts(NamedTuple):
    """Forecasts of the intact grid that are for one set of statuses. The first axis runs over them.

    Attributes:
        configuration: each one's position among the task's configurations.
    """

    target_step: Ints
    configuration: Ints
    voltage: Complexes
    load_p: Floats
    scenarios: list[ErrorScenarios]


class SecurityAssessor:
    """Screens the outages with linear factors, solves those that matter in AC, and counts the scenarios."""

    def __init__(self, model: SecurityModel) -> None:
        self.model, self._solver = model, OutageSolver(model.network.all_closed)
        self._groups: dict[tuple[bytes, range], _OutageGroup] = {}
        self._configuration: Configuration | None = None
        self._overloads, self._voltages = ExceedanceRows(), ExceedanceRows()
        network = model.network.all_closed
        self._group_size = max(GROUP_FACTORS // (2 * TERMS * (network.branches + network.nodes)), LANES)

    def assess(self, task: SecurityTask, after_each: Callable[[], None] = lambda: None) -> SecurityFindings:
        """`after_each` is called after each short piece of work, so that a rank can answer messages."""
        voltage = task.state[..., MAGNITUDE] * np.exp(1j * task.state[..., ANGLE])
        self._overloads.clear()
        self._voltages.clear()
        in_force, doubts = task.targets.index_at(np.arange(len(voltage))), [Doubts.none()]
        for statuses, rows in self._sets_of_statuses(task, in_force):
            scenarios = error_scenarios(task, rows, statuses.network, statuses.cut_off)
            steps = task.first_step + rows + task.horizon
            forecasts = _IntactForecasts(steps, in_force[rows], voltage[rows], task.load_p[rows], scenarios)
            for group in self._groups_of(statuses, task.outages):
                doubts.append(self._check_group(task.targets.configurations, forecasts, group, after_each))
        return SecurityFindings(self._overloads.take(), self._voltages.take(), in_order(doubts))

    def _sets_of_statuses(self, task: SecurityTask, in_force: Ints) -> Iterator[tuple[_Statuses, Ints]]:
        """Yield each set of statuses with the rows of the forecasts that are for it."""
        switchable, targets = self.model.network, task.targets.configurations
        keys = [
            closed.tobytes() + dead.tobytes()
            for closed, dead in zip(targets.closed, targets.dead, strict=True)
        ]
        for key in dict.fromkeys(keys):
            rows = np.flatnonzero(np.array([each == key for each in keys])[in_force])
            target = targets.at(keys.index(key))
            network = switchable.configured(
                switchable.as_in_case()._replace(closed=target.closed, dead=target.dead)
            )
            is_spare = ~switchable.closed_in_case & ~switchable.is_energised(target)
            yield _Statuses(key, network, is_spare, outage_topology(network, [()]).cut_off), rows

    def _groups_of(self, statuses: _Statuses, outages: range) -> Iterator[_OutageGroup]:
        size, linearised = self._group_size, None
        # The intact grid is solved as the outage before the first.
        outages = range(outages.start or NO_OUTAGE, outages.stop)
        for part in (outages[first : first + size] for first in range(0, len(outages), size)):
            if (group := self._groups.pop((statuses.key, part), None)) is None:
                linearised = linearised or LinearisedNetwork(statuses.network, statuses.cut_off)
                group = self._group(statuses, linearised, part)
            self._groups[statuses.key, part] = group
            if len(self._groups) > KEPT_GROUPS:
                del self._groups[next(iter(self._groups))]
            yield group

    def _group(self, statuses: _Statuses, linearised: LinearisedNetwork, outages: range) -> _OutageGroup:
        network, is_intact = statuses.network, np.array(outages) == NO_OUTAGE
        opened = [() if outage == NO_OUTAGE else self.model.outages[outage] for outage in outages]
        topology = outage_topology(network, opened)
        # What is cut off anyway is listed once, for the intact grid.
        is_lost = ~np.isin(topology.cut_off, statuses.cut_off)
        is_lost |= np.repeat(is_intact, np.diff(topology.cut_off_start))
        entries = is_lost.astype(float), topology.cut_off.copy(), topology.cut_off_start.copy()
        lost_nodes = sparse.csr_array(entries, shape=(topology.outages, network.nodes))
        cutting = np.flatnonzero(lost_nodes.sum(axis=1))
        applies = is_intact | [not statuses.is_spare[list(branches)].all() for branches in opened]
        factors = linearised.factors(topology)
        factors.is_rough[is_intact] = True
        return _OutageGroup(outages.start, topology, factors, applies, cutting, lost_nodes[cutting])

    def _configure(self, configuration: Configuration) -> None:
        if not configuration.equals(self._configuration):
            self._configuration, network = configuration, self.model.network.configured(configuration)
            self._solver.set_admittances(network)
            self._matrix = network.bus_matrix()
            self._admittance = packed(network.admittance, complex).view(float).reshape(-1, 8).T.copy()
            self._model_error = MODEL_ERROR * configuration.correction[:, REACTANCE].any()

    def _check_group(
        self,
        configurations: Configuration,
        forecasts: _IntactForecasts,
        group: _OutageGroup,
        after_each: Callable[[], None],
    ) -> Doubts:
        """Keep the exceedances after these outages, and return the doubts, by step and then by outage."""
        injection, doubts = np.empty_like(forecasts.voltage), []
        for row, step in enumerate(forecasts.target_step.tolist()):
            if row == 0 or forecasts.configuration[row] != forecasts.configuration[row - 1]:
                self._configure(configurations.at(forecasts.configuration[row]))
            voltage = forecasts.voltage[row]
            injection[row] = voltage * np.conj(self._matrix @ voltage)
            diverged = self._check(step, voltage, injection[row], forecasts.scenarios[row], group)
            if len(diverged):
                doubts.append(Doubts.of("diverged", step, group.first + diverged))
            after_each()
        joined = in_order([*doubts, _cut_off(forecasts, injection, group)])
        return selected(joined, np.lexsort((joined.outage, joined.step)))

    def _check(
        self,
        step: int,
        voltage: Complexes,
        injection: Complexes,
        scenarios: ErrorScenarios,
        group: _OutageGroup,
    ) -> Ints:
        """Keep the exceedances of one forecast, and return the group's outages that have no solution."""
        network, limits, topology = self._solver.network, self.model.limits, group.topology
        terms = end_flows(network, voltage).view(float)
        needs_ac = screen(group.factors, topology, limits, terms, np.abs(voltage), scenarios.reach)
        outage = np.flatnonzero(needs_ac & group.applies)
        start = np.where(voltage == 0, network.voltage, voltage)
        after, converged = self._solver.solve(topology, outage, 0 * outage, injection[None], start[None])
        diverged: Ints = outage[~converged]
        if len(diverged):
            outage, after = outage[converged], after[converged]
        solved = SolvedOutages(network.ends, self._admittance, voltage, outage, after, self._model_error)
        for find, rows, elements in (
            (find_overloads, self._overloads, network.branches),
            (find_voltages, self._voltages, len(limits.node)),
        ):
            room = rows.room(len(outage) * elements)
            rows.keep(find(solved, topology, group.factors, scenarios, limits, room), step, group.first)
        return diverged


def _cut_off(forecasts: _IntactForecasts, injection: Complexes, group: _OutageGroup) -> Doubts:
    """Return what each outage cuts off in each forecast. `injection` is (forecasts, nodes)."""
    lost_load, lost_net = (
        (group.lost_nodes @ each.T).T.ravel() for each in (forecasts.load_p, injection.real)
    )
    step = np.repeat(forecasts.target_step, len(group.cutting))
    outage = np.tile(group.first + group.cutting, len(injection))
    return Doubts.of("cut_off", step, outage, lost_load, lost_load + lost_net)
