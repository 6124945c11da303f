"""The settings of the simulated world."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from areacast.gridrun.config.sections import Count, NonNegative, Positive, SettingsSection, Share
from cases.measurements.noise import Accuracy

REALISTIC = {
    "forced_outages": 0.3,
    "planned_outages": 0.15,
    "generator_trips": 1.0,
    "tap_step": 0.0125,
    "set_point_step": 0.01,
    "switched_shunts": True,
    "turning_angles": True,
    "parameter_error": 0.03,
    "dispatch": "merit-order",
    "wind": 0.15,
    "reactive_deviation": 0.05,
    "weather_sensitivity": 0.012,
    "schedule_error": 0.02,
}

PerYear = Annotated[float, Field(ge=0, le=365)]
Small = Annotated[float, Field(ge=0, le=0.2)]


class Period(SettingsSection):
    from_hour: NonNegative = 0
    hours: Positive | None = None


class LostPmu(Period):
    bus: int


class SilentArea(Period):
    area: Count
    hours: Positive | None = 24


class World(SettingsSection):
    """The defaults are the ideal world, which is the benchmark. docs/commands.md explains each key."""

    preset: Literal["ideal", "realistic"] = "ideal"

    deviation: NonNegative = 0.02
    correlation: Share = 0.9
    reactive_deviation: NonNegative = 0.0
    dispatch: Literal["proportional", "merit-order"] = "proportional"
    wind: Share = 0.0
    weather_sensitivity: Annotated[float, Field(ge=0, le=0.05)] = 0.0
    schedule_error: Small | None = None

    forced_outages: PerYear = 0.0
    planned_outages: PerYear = 0.0
    generator_trips: PerYear = 0.0
    tap_step: Small = 0.0
    set_point_step: Small = 0.0
    switched_shunts: bool = False
    parameter_error: Small = 0.0

    power_share: NonNegative = Accuracy.power_share
    unit_floor_mva: NonNegative | None = None
    branch_floor_mva: NonNegative | None = None
    vm_pu: NonNegative = Accuracy.vm_pu
    pmu_share: NonNegative = Accuracy.pmu_share
    pmu_angle_rad: NonNegative = Accuracy.pmu_angle_rad
    noise: NonNegative = 1.0
    turning_angles: bool = False
    currents: bool = False
    gross: Share = 0.0
    missing: Share = 0.0
    lost_pmus: tuple[LostPmu, ...] = ()
    silent_areas: tuple[SilentArea, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, given: Any) -> Any:
        """A preset gives the keys that are not set."""
        given = {"preset": given} if isinstance(given, str) else given
        return REALISTIC | given if isinstance(given, dict) and given.get("preset") == "realistic" else given
