"""The choices that shape what an area does."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class AreaOptions:
    """`areacast.gridrun.config.settings` holds the defaults, and docs/commands.md explains them.

    Attributes:
        components: `AC` or `DC`; see `areas.quantities`.
        load_experts: the predictors of active loads.
        state_experts: the predictors of states and generation.
        svr: keyword arguments of `areas.prediction.svr_expert.SvrChoice`.
        expert_rule: how the area combines its own experts.
        area_rule, eta: how the areas' predictions of a shared state are combined.
        gate: ε of Tajer's (28). It applies to the weighted residual, or with `plain_residual` to the
            residual in per unit.
        bad_data_threshold: the normalised residual beyond which a meter is dropped.
        infers_changes: whether the area looks for unreported changes, wrong parameters and faulty meters.
        owners_hold_weights: the owner of a shared state holds its weights, in place of the coordinator.
        use_estimator, use_neighbours: false leaves that part of the method out, for studies.
        state_variance_factor, generation_variance_factor: by which reconciling raises the variances of those
            forecasts. Their errors follow from the loads' errors, which would otherwise count many times.
        has_temperature: whether the scans come with a temperature.
        weather_quantities: how many of `LoadWeatherColumn` the weather forecasts have; 0 without any.
    """

    components: int
    horizons: tuple[int, ...]
    steps_per_day: int
    seed: int
    load_experts: tuple[Any, ...]
    state_experts: tuple[Any, ...]
    svr: dict[str, Any]
    expert_rule: str
    area_rule: str
    eta: float | None
    gate: float
    plain_residual: bool
    bad_data_threshold: float
    infers_changes: bool
    owners_hold_weights: bool
    use_estimator: bool
    use_neighbours: bool
    has_temperature: bool
    weather_quantities: int = 0
    has_generation_schedule: bool = False
    state_variance_factor: float = 1.0
    generation_variance_factor: float = 1.0
