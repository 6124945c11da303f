"""The power flow of the whole grid, for given loads and dispatch, in the AC or the DC model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from areacast.gridrun.sources.simulation.continuation import solve_near_start
from areas.estimation import channels
from areas.estimation.admittances import ChannelAdmittances
from areas.powerflow.dc import DcFlow
from areas.powerflow.solver import Newton
from areas.quantities import AC, ANGLE, P, as_complex, as_state, magnitudes
from cases.arrays import Bools, Complexes, Floats, Ints
from cases.measurements.injections import Injections
from cases.network import SLACK, Network


class SolvedSteps(NamedTuple):
    """The state, NaN where there is none, and the injections' power.

    Each is (steps, elements, components).
    """

    state: Floats
    power: Floats

    @property
    def diverged(self) -> Bools:
        return np.asarray(np.isnan(self.state).any(axis=(1, 2)))


class GridPowerFlow:
    """The first network must have everything closed that will ever be."""

    def __init__(self, network: Network, injections: Injections, components: int) -> None:
        self.injections, self.components = injections, components
        self.network, self.dead = network, np.zeros(network.nodes, bool)
        self.solver = Newton(network) if components == AC else DcFlow(network)
        self.net_injections = channels.net_injections(network, components)
        self.admittances = ChannelAdmittances(self.net_injections, network, components)
        self.generator_nodes = injections.node[injections.generators]
        self.generators_on_node = np.bincount(self.generator_nodes)[self.generator_nodes, None]

    def set_network(self, network: Network, dead: Bools) -> None:
        self.network, self.dead = replace(network, kind=np.where(dead, SLACK, network.kind)), dead
        self.admittances.set(network)
        if isinstance(self.solver, Newton):
            self.solver.set_admittances(self.network)
        else:
            self.solver = DcFlow(self.network)

    def solve(
        self,
        power: Floats,
        voltage: Complexes | None = None,
        kind: Ints | None = None,
        *,
        from_solution: bool = False,
        fallback: bool = True,
    ) -> SolvedSteps:
        """`power` is (steps, injections, components). The generators of a node share what the solution adds.

        `voltage` and `kind` are (steps, nodes), for other set points or regulated nodes than the case's.
        With `from_solution`, the start is an operating point, from which the result is continued if need be.
        `fallback` is then as for `Newton.solve`.
        """
        power = np.where(self.dead[self.injections.node, None], 0.0, power)
        net = self.injections.net_at_nodes(power, self.network.nodes)
        if isinstance(self.solver, Newton):
            kind = None if kind is None else np.where(self.dead, SLACK, kind)
            if from_solution:
                phasors = solve_near_start(self.solver, as_complex(net), voltage, kind, fallback)
            else:
                phasors = self.solver.solve(as_complex(net), voltage, kind=kind).voltage
            state = as_state(phasors, AC)
        else:
            state = self.solver.solve(net[..., P])[..., None]
        state[:, self.dead] *= 0.0
        added = channels.evaluate(self.net_injections, state).reshape(state.shape) - net
        power[:, self.injections.generators] += added[:, self.generator_nodes] / self.generators_on_node
        return SolvedSteps(state, power)


def solved_case(
    network: Network, injections: Injections, components: int
) -> tuple[Network, Injections] | None:
    """The network and its injections with the voltages and generation of the case's own power flow."""
    solved = GridPowerFlow(network, injections, components).solve(injections.power[None, :, :components])
    if solved.diverged.any():
        return None
    power, state = injections.power.copy(), solved.state[0]
    power[:, :components] = solved.power[0]
    voltage = np.exp(1j * state[:, ANGLE]) * magnitudes(state)
    return replace(network, voltage=voltage), replace(injections, power=power)
