"""The simulated grid from step to step: its loads, its dispatch and its switching."""

from typing import ClassVar

import numpy as np

from areacast.gridrun.config.world import World
from areacast.gridrun.sources.ahead_feed import AheadInputs
from areacast.gridrun.sources.simulation.day_ahead_dispatch import DayAheadDispatch
from areacast.gridrun.sources.simulation.dispatch import Dispatcher
from areacast.gridrun.sources.simulation.outages import OutageDraws
from areacast.gridrun.sources.simulation.random_streams import Autoregression, Purpose, RandomStreams
from areacast.gridrun.sources.simulation.scenario import Scenario
from areacast.gridrun.sources.simulation.switching import Switching
from areacast.gridrun.sources.simulation.true_state import Operation, TrueStateSolver
from areacast.gridrun.sources.simulation.weather import simulate_weather
from areas.quantities import P, Q
from cases.arrays import Floats
from cases.switching.changes import Changes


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

    def __init__(self, solver: TrueStateSolver, scenario: Scenario, world: World, seed: int) -> None:
        network, injections, profiles = solver.network, solver.injections, scenario.profiles
        self.network, self.injections, self.profiles, self.world = network, injections, profiles, world
        self.scheduled = scenario.ahead.generation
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
        draws = OutageDraws(seed, len(profiles.times), round(24 / step_hours))
        self.trips = draws.of_generators(world, np.flatnonzero(self.dispatcher.is_movable))
        forced, planned = draws.of_branches(
            world, np.flatnonzero(network.closed_in_case), solver.is_solvable_without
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

    def advance(self, first: int, count: int) -> tuple[Operation, Changes]:
        """Returns the changes that are reported too. Blocks must be taken in order."""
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
        return Operation(history, load, level, dispatch, is_tripped), reports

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
