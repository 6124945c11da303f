"""The simulated grid: from load profiles to the true state."""

from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from areacast.gridrun.config.settings import World
from areacast.gridrun.sources.random_streams import Purpose, RandomStreams
from areas.estimation import channels
from areas.powerflow.dc import DcFlow
from areas.powerflow.solver import Newton
from areas.quantities import AC, ANGLE, P, as_complex, as_state, magnitudes
from cases.arrays import Floats
from cases.loads.mapping import Profiles
from cases.measurements.injections import Injections
from cases.network import Network


class SolvedSteps(NamedTuple):
    """The state, NaN where there is none, and the injections' power.

    Each is (steps, elements, components).
    """

    state: Floats
    power: Floats


class GridPowerFlow:
    """The power flow of the whole grid for given loads and dispatch, in the AC or the DC model."""

    def __init__(self, network: Network, injections: Injections, components: int) -> None:
        self.network, self.injections, self.components = network, injections, components
        self.solver = Newton(network) if components == AC else DcFlow(network)
        self.net_injections = channels.net_injections(network, components)
        self.generator_nodes = injections.node[injections.generators]
        self.generators_on_node = np.bincount(self.generator_nodes)[self.generator_nodes, None]

    def solve(self, power: Floats) -> SolvedSteps:
        """`power` is (steps, injections, components).

        The generators of a node share what the solution adds.
        """
        net = self.injections.net_at_nodes(power, self.network.nodes)
        if isinstance(self.solver, Newton):
            state = as_state(self.solver.solve(as_complex(net)).voltage, AC)
        else:
            state = self.solver.solve(net[..., P])[..., None]
        added = channels.evaluate(self.net_injections, state).reshape(state.shape) - net
        power = power.copy()
        power[:, self.injections.generators] += added[:, self.generator_nodes] / self.generators_on_node
        return SolvedSteps(state, power)


def solved_case(
    network: Network, injections: Injections, components: int
) -> tuple[Network, Injections] | None:
    """The network and its injections with the voltages and generation of the case's own power flow."""
    (state,), (solved_power,) = GridPowerFlow(network, injections, components).solve(
        injections.power[None, :, :components]
    )
    if np.isnan(state).any():
        return None
    power = injections.power.copy()
    power[:, :components] = solved_power
    voltage = np.exp(1j * state[:, ANGLE]) * magnitudes(state)
    return replace(network, voltage=voltage), replace(injections, power=power)


class TrueGrid:
    """Each load follows its profile, times an AR(1) factor of its own. Generators follow the total load."""

    remembers: ClassVar = {"deviation": "deviation"}

    def __init__(
        self, power_flow: GridPowerFlow, profiles: Profiles, world: World, seed: int, step_hours: float
    ) -> None:
        self.power_flow, self.profiles, self.deviation_std = power_flow, profiles, world.deviation
        self.correlation = world.correlation**step_hours
        injections = power_flow.injections
        self.streams = RandomStreams(seed, Purpose.LOAD_DEVIATION, injections.bus[injections.loads])
        self.deviation = self.deviation_std * self.streams.normal(-1, 1)[0]

    def advance(self, first: int, count: int) -> SolvedSteps:
        injections, profiles = self.power_flow.injections, self.profiles
        deviation = self.streams.normal(first, count) * self.deviation_std * np.sqrt(1 - self.correlation**2)
        for row in deviation:
            row += self.correlation * self.deviation
            self.deviation = row
        factor = profiles.values[
            first : first + count, np.column_stack([profiles.p_series, profiles.q_series])
        ]
        load = injections.power[injections.loads] * factor * (1 + deviation[..., None])
        case_total = injections.power[injections.loads, P].sum()
        level = load[..., P].sum(axis=1) / case_total if case_total else np.ones(count)
        power = np.concatenate([load, level[:, None, None] * injections.power[injections.generators]], axis=1)
        return self.power_flow.solve(power[..., : self.power_flow.components])
