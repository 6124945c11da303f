"""Step 0: the simulator as a run's source of readings."""

from typing import ClassVar

from areacast.gridrun.config.settings import Settings
from areacast.gridrun.sources.simulation.metering import SimulatedMeters
from areacast.gridrun.sources.simulation.scenario import Scenario
from areacast.gridrun.sources.simulation.true_grid import TrueGrid
from areacast.gridrun.sources.source import PlannedScans, digest
from cases.grid import Grid
from cases.measurements.injections import Injections
from cases.switching.network import SwitchableNetwork
from coordinator.planning.plan import Plan


class Simulator:
    """`prepare` is quick and must go from step to step. Any rank may then solve and meter those steps."""

    remembers: ClassVar = {"true_grid": "true_grid"}

    def __init__(
        self,
        grid: Grid,
        switchable: SwitchableNetwork,
        injections: Injections,
        plan: Plan,
        scenario: Scenario,
        settings: Settings,
    ) -> None:
        self.scenario, self.profiles, self.temperature = scenario, scenario.profiles, scenario.temperature
        step = self.profiles.times[1] - self.profiles.times[0]
        self.metering = SimulatedMeters(grid, switchable, injections, plan, settings, step)
        self.true_grid = TrueGrid(self.metering.solver, scenario, settings.world, settings.seed)
        self.meters = self.metering.meters
        self.schedule, self.ahead = self.true_grid.schedule, self.true_grid.ahead

    def prepare(self, first: int, count: int) -> PlannedScans:
        operation, reports = self.true_grid.advance(first, count)
        span = slice(first, first + count)
        return PlannedScans(first, self.profiles.times[span], self.temperature[span], reports, operation)

    def fingerprint(self, steps: int) -> str:
        profiles = self.profiles
        used = (profiles.times[:steps].as_unit("s").asi8, profiles.values[:steps], self.temperature[:steps])
        return digest(
            *used,
            profiles.p_series,
            profiles.q_series,
            *self.scenario.schedule.known_in(steps),
            *self.scenario.ahead.known_in(steps),
        )
