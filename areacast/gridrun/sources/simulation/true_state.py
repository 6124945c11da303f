"""From the loads, the dispatch and the switching of some steps to their true state."""

from typing import NamedTuple

import numpy as np

from areacast.gridrun.config.world import World
from areacast.gridrun.sources.simulation.dispatch import Dispatch
from areacast.gridrun.sources.simulation.power_flow import GridPowerFlow, SolvedSteps
from areacast.gridrun.sources.simulation.random_streams import Purpose
from areacast.gridrun.sources.simulation.switching import switching_levels
from areas.estimation.channels import reference_state
from areas.numerics.angles import nearest_turn
from areas.quantities import AC, ANGLE, MAGNITUDE, P
from cases.arrays import Bools, Floats, Ints
from cases.measurements.injections import Injections
from cases.network import PQ, Network
from cases.switching.configuration import Configuration, ConfigurationHistory
from cases.switching.network import SwitchableNetwork

# If the power flow fails, the dispatch is moved this far towards the proportional one, step by step.
REDISPATCH = (0.5, 1.0)
LOWEST_VOLTAGE_SHARE = 0.8  # No outage is drawn that takes a voltage below this share of the case's.


class Operation(NamedTuple):
    """What the power flows of some steps are given. Each array has one row for each step."""

    configurations: ConfigurationHistory
    load: Floats
    level: Floats
    dispatch: Dispatch
    is_tripped: Bools


class TrueSpan(NamedTuple):
    """Some steps of a block, in which the network stays the same."""

    steps: slice
    network: Network
    solved: SolvedSteps


class TrueStateSolver:
    """Each step is solved on its own, from the case's state."""

    def __init__(
        self, network: SwitchableNetwork, injections: Injections, components: int, world: World, seed: int
    ) -> None:
        self.network, self.injections, self.world = network, injections, world
        self.power_flow = GridPowerFlow(network.all_closed, injections, components)
        self.case_state = reference_state(network, components)
        self.generator_nodes = injections.node[injections.generators]
        self.set_point_level = switching_levels(
            seed, Purpose.SET_POINT_LEVEL, np.arange(network.all_closed.nodes)
        )
        self._configuration: Configuration | None = None

    def solve(self, operation: Operation) -> list[TrueSpan]:
        spans, rows = [], np.arange(len(operation.load))
        for steps, configuration in operation.configurations.spans(len(rows)):
            self._configure(configuration)
            spans.append(TrueSpan(steps, self.power_flow.network, self._solve(operation, rows[steps])))
        return spans

    def is_solvable_without(self, branches: Ints) -> bool:
        configuration = self.network.as_in_case().switched(branches.tolist())
        configuration = configuration._replace(dead=self.network.cut_off(configuration.closed))
        self._configure(configuration)
        solved = self.power_flow.solve(self.injections.power[None, :, : self.power_flow.components])
        lowest = LOWEST_VOLTAGE_SHARE * self.case_state[:, MAGNITUDE:]
        return not solved.diverged.any() and bool(
            (solved.state[0, :, MAGNITUDE:] > lowest)[~configuration.dead].all()
        )

    def _configure(self, configuration: Configuration) -> None:
        if not configuration.equals(self._configuration):
            self._configuration = configuration
            self.power_flow.set_network(self.network.configured(configuration), configuration.dead)

    def _solve(self, operation: Operation, rows: Ints) -> SolvedSteps:
        can_redispatch = not operation.dispatch.is_proportional
        solved = self._attempt(operation, rows, 0.0, is_last=not can_redispatch)
        for share in REDISPATCH if can_redispatch else ():
            if (failed := solved.diverged).any():
                other = self._attempt(operation, rows[failed], share, is_last=share == REDISPATCH[-1])
                solved.state[failed], solved.power[failed] = other
        if self.power_flow.components == AC:
            alive = ~self.power_flow.dead
            solved.state[:, alive, ANGLE] = nearest_turn(
                solved.state[:, alive, ANGLE], self.case_state[alive, ANGLE]
            )
        return solved

    def _attempt(self, operation: Operation, rows: Ints, share: float, is_last: bool) -> SolvedSteps:
        """The dispatch is moved by `share` towards the proportional one.

        A tripped unit no longer holds its voltage, unless it has been moved all the way. Only the last
        attempt falls back on the slow solver that pivots.
        """
        network, generators = self.network.all_closed, self.injections.power[self.injections.generators]
        dispatch = operation.dispatch
        wanted, proportional, fixed = dispatch.wanted[rows], dispatch.proportional[rows], dispatch.fixed[rows]
        voltage = None
        if self.world.set_point_step:
            is_lowered = (network.kind != PQ) & (operation.level[rows, None] < self.set_point_level)
            voltage = network.voltage * (1 - self.world.set_point_step * is_lowered)
        is_tripped, kind = operation.is_tripped[rows] & (share < 1), None
        factor = np.where(is_tripped, 0.0, wanted + share * (proportional - wanted))
        if is_tripped.any():
            step, unit = np.nonzero(is_tripped)
            kind = np.tile(network.kind, (len(rows), 1))
            kind[step, self.generator_nodes[unit]] = PQ
        generation = factor[..., None] * generators
        np.copyto(generation[..., P], fixed, where=~np.isnan(fixed))
        power = np.concatenate([operation.load[rows], generation], axis=1)[..., : self.power_flow.components]
        return self.power_flow.solve(power, voltage, kind, from_solution=True, fallback=is_last)
