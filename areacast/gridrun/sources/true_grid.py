"""The simulated grid: from load profiles to the true state."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from areacast.gridrun.config.settings import World
from areacast.gridrun.sources.random_streams import RandomStreams
from areas.estimation import channels
from areas.powerflow.dc import DcFlow
from areas.powerflow.solver import Newton
from cases.arrays import Floats
from cases.loads.mapping import Profiles
from cases.measurements.meters import Injections
from cases.network import Network

DEVIATION_STREAM = 0


class Physics:
    """The power flow for given loads and dispatch, in the AC or the DC model."""

    def __init__(self, network: Network, units: Injections, width: int) -> None:
        self.network, self.units, self.width = network, units, width
        self.solver = Newton(network) if width == 2 else DcFlow(network)
        self.injections = channels.injections(network, width)
        self.generator_nodes = units.node[units.loads :]
        self.sharing = np.bincount(self.generator_nodes)[self.generator_nodes, None]

    def solve(self, power: Floats) -> Floats:
        """The state, NaN where there is none. The generators in (steps, units, width) are set to match it."""
        injection = self.units.at_nodes(power * self.units.sign[:, None], self.network.nodes)
        if isinstance(self.solver, Newton):
            state = channels.as_state(self.solver.solve(injection @ np.array([1, 1j])).voltage, 2)
        else:
            state = self.solver.solve(injection[..., 0])[..., None]
        gap = channels.evaluate(self.injections, state).reshape(state.shape) - injection
        power[:, self.units.loads :] += gap[:, self.generator_nodes] / self.sharing
        return state


def solved_case(network: Network, units: Injections, width: int) -> tuple[Network, Injections] | None:
    """The network and its units with the voltages and generation of the case's own power flow."""
    power = units.power[None].copy()
    (state,) = Physics(network, units, width).solve(power[..., :width])
    if np.isnan(state).any():
        return None
    voltage = np.exp(1j * state[:, 0]) * (state[:, 1] if width == 2 else 1)
    return replace(network, voltage=voltage), replace(units, power=power[0])


class TrueGrid:
    """Each load follows its profile, off by an AR(1) factor of its own. Generators follow the total."""

    remembers: ClassVar = {"deviation": "deviation"}

    def __init__(
        self, physics: Physics, profiles: Profiles, world: World, seed: int, step_hours: float
    ) -> None:
        self.physics, self.profiles, self.size = physics, profiles, world.deviation
        self.correlation = world.correlation**step_hours
        self.streams = RandomStreams(seed, DEVIATION_STREAM, physics.units.bus[: physics.units.loads])
        self.deviation = self.size * self.streams.normal(-1, 1)[0]

    def advance(self, first: int, count: int) -> tuple[Floats, Floats]:
        """The state (steps, nodes, width) and the power (steps, units, width)."""
        units, profiles = self.physics.units, self.profiles
        deviation = self.streams.normal(first, count) * self.size * np.sqrt(1 - self.correlation**2)
        for row in deviation:
            row += self.correlation * self.deviation
            self.deviation = row
        factor = profiles.values[
            first : first + count, np.column_stack([profiles.p_series, profiles.q_series])
        ]
        load = units.power[: units.loads] * factor * (1 + deviation[..., None])
        total = units.power[: units.loads, 0].sum()
        share = load[..., 0].sum(axis=1) / total if total else np.ones(count)
        power = np.concatenate([load, share[:, None, None] * units.power[units.loads :]], axis=1)
        power = power[..., : self.physics.width].copy()
        return self.physics.solve(power), power
