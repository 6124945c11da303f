"""The settings of a run. The config file, the Python API and the summary use the same keys."""

import difflib
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from areacast.gridrun.config.sections import Count, NonNegative, Positive, SettingsSection
from areacast.gridrun.config.world import World
from areas.aggregation.rule_names import RuleName
from areas.quantities import AC, DC
from cases.errors import InputError
from cases.grid import Grid
from cases.measurements.noise import Accuracy

LONGEST_HORIZON = 168
LOAD_EXPERTS = ("ridge", "pooled-ridge", "residual-elm", "residual-svr")
STATE_EXPERTS = ("ridge", "residual-svr")
PAPER_EXPERTS = ("svr",)
# The setting `tables` chooses among the large tables. The small ones say how far to trust them.
LARGE_TABLES = ("loads", "states", "flows", "weights", "warnings", "meters")
SMALL_TABLES = (
    "totals",
    "flags",
    "events",
    "buses",
    "branches",
    "security",
    "voltage_security",
    "security_flags",
)


def _listed(value: Any) -> Any:
    if isinstance(value, range) or hasattr(value, "tolist"):
        value = list(value) if isinstance(value, range) else value.tolist()
    return value if value is None or isinstance(value, list | tuple) else [value]


Experts = Annotated[Annotated[tuple[Any, ...], Field(min_length=1)] | None, BeforeValidator(_listed)]


class SvrSection(SettingsSection):
    kernel: Literal["poly", "rbf"] | None = None
    degree: Annotated[int, Field(ge=0, le=10)] | None = None
    c: Positive | None = None
    tube: NonNegative | None = None
    window: Annotated[int, Field(ge=2, le=5000)] | None = None
    search: bool | None = None


class AreaSection(SettingsSection):
    """What one area may choose for itself."""

    experts: Experts = None
    state_experts: Experts = None
    svr: SvrSection = SvrSection()
    noise: NonNegative | None = None


class Settings(SettingsSection):
    """docs/commands.md explains each key."""

    case: Any
    areas: Count | None = None
    partitioner: str = "fewest-pmus"
    max_size: Count | None = None
    bus_areas: Any = None

    loads: Any = None
    mapping: Path | None = None
    measurements: Any = None
    tags: Any = None
    good_quality: Annotated[tuple[str | int, ...], BeforeValidator(_listed)] = ()
    step_minutes: Count | None = None
    stale_minutes: NonNegative | None = None
    schedule: Any = None
    contingencies: Any = None
    ratings: Any = None
    study_ratings: Annotated[float, Field(ge=1, lt=100)] | None = None
    weather_file: Any = None
    series: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    temperature: str | None = None
    timezone: str | None = None
    holidays: str | None = None
    value: str | None = None
    time_column: str | None = None
    stamps: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    duplicates: str | None = None

    hours: Count | None = None
    horizons: tuple[int, ...] = (1,)
    method: Literal["reconciled", "literal"] = "reconciled"
    model: Literal["ac", "dc"] = "ac"
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    repeats: Count = 1

    experts: Experts = None
    state_experts: Experts = None
    svr: SvrSection = SvrSection()
    expert_rule: RuleName = "fixed-share"
    rule: RuleName = "exponential"
    eta: Positive | None = None
    epsilon: Positive = 6.0
    residual: Literal["weighted", "plain"] = "weighted"
    aggregate: Literal["coordinator", "neighbours"] = "coordinator"
    state_variance_factor: Positive = 200.0
    generation_variance_factor: Positive = 16.0
    bad_data: NonNegative = 5.0
    infer: bool = True
    estimator: bool = True
    neighbours: bool = True
    world: World = World()
    area: dict[Count, AreaSection] = Field(default_factory=dict)

    block: Count | None = None
    checkpoint_every: NonNegative = 300.0
    timeout: Positive = 600.0
    tables: tuple[str, ...] = LARGE_TABLES
    save_measurements: Any = False
    report: bool = True
    figures: bool = False

    @field_validator("horizons", "tables", mode="before")
    @classmethod
    def _split(cls, items: Any) -> Any:
        if isinstance(items, set | frozenset):
            return list(items)
        return items.replace(",", " ").split() if isinstance(items, str) else _listed(items)

    @field_validator("tables")
    @classmethod
    def _known_tables(cls, tables: tuple[str, ...]) -> tuple[str, ...]:
        names = {name.lower() for name in tables}
        if unknown := names - {"all", "none", *LARGE_TABLES, *SMALL_TABLES}:
            raise ValueError(f"{min(unknown)!r} is none of {', '.join(LARGE_TABLES)}, all and none")
        return tuple(name for name in LARGE_TABLES if {name, "all"} & names)

    @field_validator("horizons")
    @classmethod
    def _in_range(cls, horizons: tuple[int, ...]) -> tuple[int, ...]:
        if not horizons or not all(1 <= horizon <= LONGEST_HORIZON for horizon in horizons):
            raise ValueError(f"each horizon must be from 1 to {LONGEST_HORIZON} steps")
        return tuple(sorted(set(horizons)))

    @model_validator(mode="wrap")
    @classmethod
    def _with_experts(cls, given: dict[str, Any], validate: Callable[[dict[str, Any]], Self]) -> Self:
        """The defaults are spelt out, so that a stored run keeps its experts when the defaults change."""
        settings = validate(given)
        state_experts: tuple[str, ...] = STATE_EXPERTS
        if settings.method == "literal":
            state_experts = PAPER_EXPERTS
        elif any(svr != SvrSection() for svr in (settings.svr, *(own.svr for own in settings.area.values()))):
            state_experts += ("pooled-svr",)  # Otherwise no expert would take those settings.
        defaults = {"experts": LOAD_EXPERTS, "state_experts": state_experts}
        return validate(given | {key: value for key, value in defaults.items() if given.get(key) is None})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.contingencies is None and self.study_ratings:
            raise ValueError("study_ratings needs contingencies, as in --contingencies all")
        if self.contingencies is not None and self.model == "dc":
            raise ValueError("contingencies are solved in AC, and cannot go with --model dc")
        if self.good_quality and self.tags is None:
            raise ValueError("good_quality is for tagged exports, and needs tags")
        if self.measurements is not None:
            simulated = ("loads", "mapping", "series", "value", "temperature", "repeats", "save_measurements")
            for key in simulated:
                given, default = getattr(self, key), Settings.model_fields[key].default
                if not (type(given) is type(default) and given == default):
                    raise ValueError(f"{key} is for simulated runs, and cannot go with measurements")
            if unused := self.simulation_key():
                raise ValueError(f"{unused} is for simulated runs, and cannot go with measurements")
        return self

    @property
    def components(self) -> int:
        return AC if self.model == "ac" else DC

    def accuracy(self, grid: Grid) -> Accuracy:
        given = self.world.model_dump(include=set(Accuracy.__annotations__), exclude_none=True)
        return replace(Accuracy.usual_for(grid), **given)

    def simulation_key(self) -> str | None:
        """A key that is set, and that only the simulator reads.

        Recorded measurements use the meters' accuracy too.
        """
        keys = [key for key, value in self.world if value != getattr(World(), key)]
        keys = [f"world.{key}" for key in keys if key not in Accuracy.__annotations__]
        keys += [f"area.{number}.noise" for number, own in self.area.items() if own.noise is not None]
        return next(iter(keys), None)

    def record(self) -> dict[str, Any]:
        """The settings as JSON. A Python object is replaced by a description in angle brackets."""
        plain: dict[str, Any] = _plain(self)
        for key in PATH_KEYS:
            plain[key] = anchored(plain[key], Path.cwd(), key)
        return plain


PATH_KEYS = (
    "case",
    "bus_areas",
    "loads",
    "mapping",
    "measurements",
    "tags",
    "schedule",
    "contingencies",
    "ratings",
    "weather_file",
)


def anchored(value: Any, folder: Path, key: str) -> Any:
    """The value of a path setting, with file names in that folder made absolute. A case may be a name."""
    if key == "contingencies" and isinstance(value, list | tuple):
        return value  # These are branches.
    if isinstance(value, list | tuple):
        return [anchored(item, folder, key) for item in value]
    if isinstance(value, str) and value and not value.startswith("<"):
        path = folder / os.path.expanduser(value)  # noqa: PTH111, as Path raises on "~name"
        is_path = key not in ("case", "contingencies")
        if is_path or path.suffix or os.path.isfile(path):  # noqa: PTH113, as Path raises on long names
            return str(path.resolve())
    return value


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return {key: _plain(item) for key, item in value}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if type(value) is dict and "bus" not in value:
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and not np.isfinite(value):
        return f"<{value}>"  # JSON has no such numbers.
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.generic):
        return _plain(value.item())
    if hasattr(value, "get_params") and not isinstance(value, type):
        return f"<{value!r}>"
    return f"<{value.__name__ if isinstance(value, type) else type(value).__name__}>"


def checked(given: Mapping[str, Any]) -> Settings:
    """Raises an InputError that names the first key at fault."""
    try:
        return Settings(**given)
    except ValidationError as errors:
        error = min(errors.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path = [part for part in error["loc"] if isinstance(part, str) and not part.startswith("[")]
    key = ".".join(path)
    if error["type"] == "extra_forbidden":
        raise InputError(f"there is no setting {key!r}{_suggestion(path)}")
    if error["type"] == "missing":
        raise InputError("give a CASE, such as case14" if key == "case" else f"the setting {key} is missing")
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    raise InputError(f"{key} cannot be {error['input']!r}: {reason}" if key else reason)


def _keys(section: type[BaseModel], prefix: str = "") -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        keys.append(prefix + name)
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                keys += _keys(inner, f"{prefix}{name}.")
    return keys


def _suggestion(path: list[str]) -> str:
    keys, word = _keys(Settings), path[-1].lower()
    beside = ".".join([*(part for part in path[:-1] if not part.isdigit()), word])
    near = difflib.get_close_matches(beside, keys, 1, 0.75)
    near = [key for key in keys if key.endswith(f".{word}") or key == word][:1] or near
    return f"; did you mean {near[0]!r}?" if near else "; docs/commands.md lists them"
