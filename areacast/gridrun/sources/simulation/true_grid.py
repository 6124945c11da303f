"""The simulated grid: from load profiles to the true state."""

from typing import ClassVar, NamedTuple

import numpy as np

from areacast.gridrun.config.world import World
from areacast.gridrun.sources.ahead_feed import AheadInputs
from areacast.gridrun.sources.simulation.day_ahead_dispatch import DayAheadDispatch
from areacast.gridrun.sources.simulation.dispatch import Dispatch, Dispatcher
from areacast.gridrun.sources.simulation.outages import OutageDraws
from areacast.gridrun.sources.simulation.power_flow import GridPowerFlow, SolvedSteps
from areacast.gridrun.sources.simulation.random_streams import Autoregression, Purpose, RandomStreams
from areacast.gridrun.sources.simulation.scenario import Scenario
from areacast.gridrun.sources.simulation.switching import Switching, switching_levels
from areacast.gridrun.sources.simulation.weather import simulate_weather
from areas.estimation.channels import reference_state
from areas.numerics.angles import nearest_turn
from areas.quantities import AC, ANGLE, MAGNITUDE, P, Q
from cases.arrays import Bools, Floats, Ints
from cases.measurements.injections import Injections
from cases.network import PQ, Network
from cases.switching.changes import Changes
from cases.switching.configuration import Configuration
from cases.switching.network import SwitchableNetwork

# If the power flow fails, the dispatch is moved this far towards the proportional one, step by step.
REDISPATCH = (0.5, 1.0)
LOWEST_VOLTAGE_SHARE = 0.8  # No outage is drawn that takes a voltage below this share of the case's.


class TrueSpan(NamedTuple):
    """Some steps of a block, in which the network stays the same."""

    steps: slice
    network: Network
    solved: SolvedSteps


class TrueBlock(NamedTuple):
    spans: list[TrueSpan]
    reports: Changes


class _Operation(NamedTuple):
    """What the power flows of some steps are given. Each array has one row for each step."""

    load: Floats
    level: Floats
    dispatch: Dispatch
    is_tripped: Bools


class TrueGrid:
    """Each load follows its profile, times an AR(1) factor of its own. Generators follow the total load.

    Attributes:
        schedule: the user's, and the planned outages that are drawn.
        ahead: the user's weather and scheduled generation, or else the simulated ones.
    """

    remembers: ClassVar = {
        "deviation": "deviation.last",
        "reactive_deviation": "reactive_deviation",
        "dispatcher": "dispatcher",
        "switching": "switching",
    }

    def __init__(
        self,
        network: SwitchableNetwork,
        injections: Injections,
        components: int,
        scenario: Scenario,
        world: World,
        seed: int,
    ) -> None:
        profiles, self.scheduled = scenario.profiles, scenario.ahead.generation
        self.network, self.injections, self.profiles, self.world = network, injections, profiles, world
        self.power_flow = GridPowerFlow(network.all_closed, injections, components)
        self.case_state = reference_state(network, components)
        self._configuration: Configuration | None = None
        step_hours = (profiles.times[1] - profiles.times[0]).total_seconds() / 3600
        load_buses, correlation = injections.bus[injections.loads], world.correlation**step_hours
        self.deviation = Autoregression(
            RandomStreams(seed, Purpose.LOAD_DEVIATION, load_buses), world.deviation, correlation
        )
        self.reactive_deviation = Autoregression(
            RandomStreams(seed, Purpose.REACTIVE_DEVIATION, load_buses), world.reactive_deviation, correlation
        )
        self.dispatcher = Dispatcher(network.all_closed, injections, world, seed, step_hours)
        self.generator_nodes = injections.node[injections.generators]
        self.set_point_level = switching_levels(
            seed, Purpose.SET_POINT_LEVEL, np.arange(network.all_closed.nodes)
        )
        draws = OutageDraws(seed, len(profiles.times), round(24 / step_hours))
        self.trips = draws.of_generators(world, np.flatnonzero(self.dispatcher.is_movable))
        forced, planned = draws.of_branches(
            world, np.flatnonzero(network.closed_in_case), self._is_solvable_without
        )
        self.schedule = planned.as_schedule(draws.steps_per_day).joined(scenario.schedule)
        self.switching = Switching(network, self.schedule, forced, world, seed)
        self.weather = None
        if world.weather_sensitivity and not scenario.ahead.weather:
            self.weather = simulate_weather(profiles, scenario.local_clock, world.weather_sensitivity, seed)
        self.ahead = AheadInputs(
            self.weather.forecast if self.weather else scenario.ahead.weather,
            self.scheduled if world.schedule_error is None else self._published(world.schedule_error, seed),
        )

    def advance(self, first: int, count: int) -> TrueBlock:
        injections, profiles = self.injections, self.profiles
        factor = profiles.values[
            first : first + count, np.column_stack([profiles.p_series, profiles.q_series])
        ]
        load = (
            injections.power[injections.loads]
            * factor
            * (1 + self.deviation.advance(first, count)[..., None])
        )
        if self.weather:
            load *= self.weather.factor_of_loads(slice(first, first + count))[..., None]
        if self.world.reactive_deviation:
            load[..., Q] *= 1 + self.reactive_deviation.advance(first, count)
        level = self._level(load)
        history, reports = self.switching.advance(first, level)
        dead = history.configurations.dead[history.index_at(np.arange(count))]
        load[dead[:, injections.node[injections.loads]]] = 0.0
        is_tripped = self.trips.during(first, count, len(self.generator_nodes))
        now = np.arange(first, first + count)
        dispatch = self.dispatcher.dispatch(
            self._level(load),
            self.dispatcher.wind(first, count),
            is_out=is_tripped | dead[:, self.generator_nodes],
            scheduled=self.scheduled.planned(now, now) if self.scheduled else None,
        )
        operation, spans = _Operation(load, level, dispatch, is_tripped), []
        for steps, configuration in history.spans(count):
            self._configure(configuration)
            spans.append(
                TrueSpan(steps, self.power_flow.network, self._solve(operation, np.arange(count)[steps]))
            )
        return TrueBlock(spans, reports)

    def _published(self, error: float, seed: int) -> DayAheadDispatch:
        """The operator does not foresee the loads' own deviations."""
        case_load, profiles = self.injections.power[self.injections.loads, P], self.profiles
        of_series = np.bincount(profiles.p_series, case_load, profiles.values.shape[1])
        used = np.unique(profiles.p_series)
        factor = profiles.values[:, used] * (self.weather.load_factor if self.weather else 1.0)
        level = factor @ of_series[used] / case_load.sum() if case_load.sum() else np.ones(len(factor))
        new = Dispatcher(
            self.network.all_closed, self.injections, self.world, seed, self.dispatcher.step_hours
        )
        return DayAheadDispatch(new, level, error, seed, self.scheduled)

    def _level(self, load: Floats) -> Floats:
        """(steps,) the total load over the case's."""
        case_total = self.injections.power[self.injections.loads, P].sum()
        level: Floats = load[..., P].sum(axis=1) / case_total if case_total else np.ones(len(load))
        return level

    def _configure(self, configuration: Configuration) -> None:
        if not configuration.equals(self._configuration):
            self._configuration = configuration
            self.power_flow.set_network(self.network.configured(configuration), configuration.dead)

    def _solve(self, operation: _Operation, rows: Ints) -> SolvedSteps:
        can_redispatch = operation.dispatch.wanted is not operation.dispatch.proportional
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

    def _attempt(self, operation: _Operation, rows: Ints, share: float, is_last: bool) -> SolvedSteps:
        """The dispatch is moved by `share` towards the proportional one.

        A tripped unit no longer holds its voltage, unless it has been moved all the way. Only the last
        attempt falls back on the slow solver that pivots.
        """
        network, generators = self.network.all_closed, self.injections.power[self.injections.generators]
        wanted, proportional, fixed = (each[rows] for each in operation.dispatch)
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

    def _is_solvable_without(self, branches: Ints) -> bool:
        configuration = self.network.as_in_case().switched(branches.tolist())
        configuration = configuration._replace(dead=self.network.cut_off(configuration.closed))
        self._configure(configuration)
        solved = self.power_flow.solve(self.injections.power[None, :, : self.power_flow.components])
        lowest = LOWEST_VOLTAGE_SHARE * self.case_state[:, MAGNITUDE:]
        return not solved.diverged.any() and bool(
            (solved.state[0, :, MAGNITUDE:] > lowest)[~configuration.dead].all()
        )
