"""The choices that shape what an area does."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class AreaOptions:
    """`areacast.gridrun.config.settings` holds the defaults, and docs/commands.md the meanings.

    Attributes:
        width: 2 for the AC model, 1 for DC.
        experts, state_experts: for active loads, and for all other series.
        svr: keyword arguments of `areas.prediction.svr_expert.SvrChoice`.
        gate: ε of Tajer's (28), on the weighted residual or with `plain_residual` on that in per unit.
        distributed: the owner of a shared state holds its weights, in place of the coordinator.
    """

    width: int
    horizons: tuple[int, ...]
    steps_per_day: int
    seed: int
    experts: tuple[Any, ...]
    state_experts: tuple[Any, ...]
    svr: dict[str, Any]
    expert_rule: str
    rule: str
    eta: float | None
    gate: float
    plain_residual: bool
    bad_data: float
    distributed: bool
    estimator: bool
    neighbours: bool
    temperature: bool
