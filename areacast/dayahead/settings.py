"""The settings of `areacast forecast`, and their checks."""

import datetime as dt
from dataclasses import dataclass

from areas.dayahead.catalogue import experts_of
from cases.errors import InputError

MOST_LEAD_DAYS = 7


@dataclass(frozen=True)
class ForecastSettings:
    """The arguments of `forecast`, which explains them."""

    series: tuple[str, ...]
    reactive: tuple[str, ...]
    temperature: str | None
    humidity: str | None
    weather: bool
    holidays: str | tuple[str, ...] | None  # A single source is a string, as in stored summaries.
    model: str
    days: int
    test_from: dt.date | None
    test_to: dt.date | None
    clean: bool
    threshold: float | None
    seed: int
    weather_file: str | None = None  # This is its name, for the summary.

    @property
    def holiday_sources(self) -> tuple[str, ...]:
        return (self.holidays,) if isinstance(self.holidays, str) else self.holidays or ()

    def __post_init__(self) -> None:
        experts = experts_of(self.model, temperature=True)
        if not isinstance(self.days, int) or not 1 <= self.days <= MOST_LEAD_DAYS:
            raise InputError(f"--days must be a whole number from 1 to {MOST_LEAD_DAYS}, not {self.days}")
        if self.seed < 0:
            raise InputError(f"--seed must not be negative, as {self.seed} is")
        if self.test_to and not self.test_from:
            raise InputError("--test-to needs --test-from, the first day of the back-test")
        if self.test_from and self.test_to and self.test_from > self.test_to:
            raise InputError(f"--test-from {self.test_from} is after --test-to {self.test_to}")
        if self.threshold is not None and "cluster-svr" not in experts:
            raise InputError(f"--threshold belongs to the model cluster-svr, and not to {self.model}")
        if self.threshold is not None and not 0 <= self.threshold < float("inf"):
            raise InputError(
                f"--threshold must be zero or a positive number, not {self.threshold}; "
                "for no clustering use --model svr"
            )
        if not self.weather and (self.temperature or self.humidity):
            raise InputError("--no-weather contradicts --temperature and --humidity; give one or the other")
        if not self.weather and self.weather_file:
            raise InputError("--no-weather contradicts --weather-file; give one or the other")


def as_date(value: str | dt.date | None, option: str) -> dt.date | None:
    if isinstance(value, dt.datetime):
        return value.date()
    if value is None or isinstance(value, dt.date):
        return value
    try:
        return dt.date.fromisoformat(value.strip())
    except ValueError:
        raise InputError(f"{option} must be a date such as 2024-12-31, not {value!r}") from None
