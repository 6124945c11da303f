"""From a task to its findings. They depend on the model and the task alone, so any rank may do this."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.powerflow.lanes import LANES
from areas.powerflow.outages.factors import TERMS, LinearisedNetwork, OutageFactors, end_flows
from areas.powerflow.outages.solver import OutageSolver
from areas.powerflow.outages.topology import OutageTopology, outage_topology
from areas.quantities import ANGLE, MAGNITUDE
from cases.arrays import Bools, Complexes, Floats, Ints
from cases.network import Network
from cases.switching.configuration import REACTANCE, Configuration
from coordinator.security.model import (
    NO_OUTAGE,
    Doubts,
    Exceedances,
    SecurityFindings,
    SecurityModel,
    SecurityTask,
    in_order,
    selected,
)
from coordinator.security.probabilities import SolvedOutages, find_overloads, find_voltages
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


class _Expected(NamedTuple):
    """One forecast of the intact grid."""

    target_step: int
    voltage: Complexes
    load_p: Floats
    scenarios: ErrorScenarios


class SecurityAssessor:
    """Screens the outages with linear factors, solves those that matter in AC, and counts the scenarios."""

    def __init__(self, model: SecurityModel) -> None:
        self.model, self._solver = model, OutageSolver(model.network.all_closed)
        self._groups: dict[tuple[bytes, range], _OutageGroup] = {}
        self._configuration: Configuration | None = None
        network = model.network.all_closed
        self._group_size = max(GROUP_FACTORS // (2 * TERMS * (network.branches + network.nodes)), LANES)
        rows = self._group_size * max(network.branches, len(model.limits.node))
        self._room = Exceedances(*(np.empty(rows, column.dtype) for column in Exceedances.none()))

    def assess(self, task: SecurityTask, after_each: Callable[[], None] = lambda: None) -> SecurityFindings:
        """`after_each` is called after each short piece of work, so that a rank can answer messages."""
        voltage = task.state[..., MAGNITUDE] * np.exp(1j * task.state[..., ANGLE])
        in_force, found = task.targets.index_at(np.arange(len(voltage))), []
        for statuses, rows in self._sets_of_statuses(task, in_force):
            scenarios = error_scenarios(task, rows, statuses.network, statuses.cut_off)
            for group in self._groups_of(statuses, task.outages):
                for row, errors in zip(rows, scenarios, strict=True):
                    self._configure(task.targets.configurations.at(in_force[row]))
                    target_step = task.first_step + row + task.horizon
                    found.append(
                        self._check(_Expected(target_step, voltage[row], task.load_p[row], errors), group)
                    )
                    after_each()
        return SecurityFindings.join(found)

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
            self._model_error = MODEL_ERROR * configuration.correction[:, REACTANCE].any()

    def _check(self, expected: _Expected, group: _OutageGroup) -> SecurityFindings:
        network, limits, topology = self._solver.network, self.model.limits, group.topology
        step, voltage, scenarios = expected.target_step, expected.voltage, expected.scenarios
        injection, terms = voltage * np.conj(self._matrix @ voltage), end_flows(network, voltage).view(float)
        needs_ac = screen(group.factors, topology, limits, terms, np.abs(voltage), scenarios.reach)
        outage = np.flatnonzero(needs_ac & group.applies)
        start = np.where(voltage == 0, network.voltage, voltage)
        after, converged = self._solver.solve(topology, outage, 0 * outage, injection[None], start[None])
        solved = SolvedOutages(
            network.ends, network.admittance, voltage, outage[converged], after[converged], self._model_error
        )
        problem = solved, topology, group.factors, scenarios, limits
        overloads, voltages = (
            self._found(find(*problem, self._room), step, group.first)
            for find in (find_overloads, find_voltages)
        )
        lost_load, lost_net = group.lost_nodes @ expected.load_p, group.lost_nodes @ injection.real
        doubts = Doubts.of("cut_off", step, group.first + group.cutting, lost_load, lost_load + lost_net)
        if not converged.all():
            doubts = in_order([Doubts.of("diverged", step, group.first + outage[~converged]), doubts])
            doubts = selected(doubts, np.argsort(doubts.outage, kind="stable"))
        return SecurityFindings(overloads, voltages, doubts)

    def _found(self, count: int, step: int, first_outage: int) -> Exceedances:
        """Copy the rows that a kernel has just filled."""
        self._room.step[:count] = step
        self._room.outage[:count] += first_outage
        return Exceedances(*(column[:count].copy() for column in self._room))
