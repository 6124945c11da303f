"""A prepared run: the grid, its meters and its clock, split among the areas."""

from dataclasses import dataclass, replace

import numpy as np

from areacast.gridrun.config.plugins import loaded
from areacast.gridrun.config.settings import PATH_KEYS, AreaSection, Settings
from areacast.gridrun.setup.clock import RunClock
from areacast.gridrun.setup.run_grid import RunGrid
from areacast.gridrun.sources.ahead_feed import AheadInputs
from areas.model import AreaModel
from areas.options import AreaOptions
from areas.prediction.catalogue import is_day_ahead
from cases.errors import InputError
from cases.grid import Grid
from cases.measurements.injections import Injections
from cases.measurements.meters import Meters
from cases.switching.network import SwitchableNetwork
from coordinator.decomposition import AreaIndexMap, decompose
from coordinator.planning.plan import Plan

WARM_UP_DAYS = 2
NOTHING_AHEAD = AheadInputs()


@dataclass(frozen=True, eq=False)
class RunSetup:
    settings: Settings
    run_grid: RunGrid
    plan: Plan
    clock: RunClock
    meters: Meters
    area_models: list[AreaModel]
    index_maps: list[AreaIndexMap]
    ahead: AheadInputs

    @classmethod
    def of(
        cls,
        settings: Settings,
        run_grid: RunGrid,
        plan: Plan,
        clock: RunClock,
        meters: Meters,
        has_temperature: bool,
        ahead: AheadInputs = NOTHING_AHEAD,
    ) -> "RunSetup":
        named = {*settings.area, *(silence.area for silence in settings.world.silent_areas)}
        if max(named, default=0) > plan.areas:
            raise InputError(f"the settings name area {max(named)}, but the areas are 1 to {plan.areas}")
        options = [
            _area_options(settings, area + 1, run_grid.grid, clock, has_temperature, ahead)
            for area in range(plan.areas)
        ]
        areas = decompose(run_grid.network, plan, run_grid.injections, meters, options)
        return cls(settings, run_grid, plan, clock, meters, areas.models, areas.index_maps, ahead)

    def with_settings(self, settings: Settings, ahead: AheadInputs) -> "RunSetup":
        return self.of(
            settings,
            self.run_grid,
            self.plan,
            self.clock,
            self.meters,
            self.options.has_temperature,
            ahead,
        )

    def without_input(self) -> "RunSetup":
        """For other ranks. The input may be large tables, which only rank 0 reads."""
        given = [key for key in PATH_KEYS if getattr(self.settings, key) is not None]
        settings = self.settings.model_copy(update=dict.fromkeys(given, "<on rank 0>"))
        return replace(self, settings=settings, area_models=self.area_models[:1], ahead=NOTHING_AHEAD)

    @property
    def grid(self) -> Grid:
        return self.run_grid.grid

    @property
    def network(self) -> SwitchableNetwork:
        return self.run_grid.network

    @property
    def injections(self) -> Injections:
        return self.run_grid.injections

    @property
    def options(self) -> AreaOptions:
        """Those of the first area, for the choices that all the areas share."""
        return self.area_models[0].options


def _area_options(
    settings: Settings, number: int, grid: Grid, clock: RunClock, has_temperature: bool, ahead: AheadInputs
) -> AreaOptions:
    own = settings.area.get(number, AreaSection())
    state_experts = tuple(map(loaded, own.state_experts or settings.state_experts or ()))
    if any(map(is_day_ahead, state_experts)):
        raise InputError("day-ahead models forecast loads: name them in experts, not in state_experts")
    load_experts = tuple(map(loaded, own.experts or settings.experts or ()))
    if all(map(is_day_ahead, load_experts)) and settings.horizons[0] < clock.steps_per_day:
        raise InputError(
            "day-ahead models serve horizons of a day and more; add another expert for shorter ones"
        )
    svr = settings.svr.model_dump(exclude_none=True) | own.svr.model_dump(exclude_none=True)
    svr.setdefault("search", not {"degree", "c", "tube"} & set(svr))
    plain_residual = settings.residual == "plain"
    return AreaOptions(
        components=settings.components,
        horizons=settings.horizons,
        steps_per_day=clock.steps_per_day,
        seed=(settings.seed * 1009 + number) % 2**32,
        load_experts=load_experts,
        state_experts=state_experts,
        svr=svr,
        expert_rule=settings.expert_rule,
        area_rule=settings.rule,
        eta=settings.eta,
        gate=settings.epsilon / grid.base_mva**2 if plain_residual else settings.epsilon,
        plain_residual=plain_residual,
        state_variance_factor=settings.state_variance_factor,
        generation_variance_factor=settings.generation_variance_factor,
        bad_data_threshold=settings.bad_data or np.inf,
        infers_changes=settings.infer and settings.bad_data > 0,
        owners_hold_weights=settings.aggregate == "neighbours",
        use_estimator=settings.estimator,
        use_neighbours=settings.neighbours,
        has_temperature=has_temperature,
        weather_quantities=ahead.weather.quantities if ahead.weather else 0,
        has_generation_schedule=ahead.generation is not None,
    )
