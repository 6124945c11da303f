"""The inputs of the Gaussian process for each hour of a day, in named groups."""

import numpy as np

from areas.dayahead.days import (
    FRIDAY,
    HOURS,
    MONDAY,
    SATURDAY,
    SUNDAY,
    WEEK,
    Days,
    Scale,
    block_means,
    earlier,
    smoothed,
)
from cases.arrays import Floats

# A group is (24, days, inputs) if it differs by hour, and (1, days, inputs) if all hours share it.
Groups = dict[str, Floats]

YEAR_DAYS = 365.2425


class GpInputs:
    """Builds the inputs, with scales taken from the given past.

    A load that stays positive is compressed almost logarithmically, so that the effects on it multiply.
    """

    def __init__(self, past: Days) -> None:
        size = float(np.abs(past.load).mean()) or 1.0
        self.knee = size * (0.5 if past.load.min() > 0 else 5.0)
        self.scale = Scale.standard(np.arcsinh(past.load / self.knee))
        self.last_date = past.date[-1]
        self.drivers = {
            name: Scale.standard(values)
            for name in ("temperature", "humidity", "irradiance", "wind", "active")
            if (values := getattr(past, name)) is not None
        }

    def compress(self, load: Floats) -> Floats:
        return self.scale(np.arcsinh(load / self.knee))

    def expand(self, level: Floats) -> Floats:
        load: Floats = np.sinh(np.clip(self.scale.undo(level), -20, 20)) * self.knee
        return load

    def __call__(self, days: Days) -> Groups:
        """Return the input groups of every day. No group contains the day's own load."""
        level = self.compress(days.load)
        groups = _loads(level) | _days_alike(level, days) | _calendar(days)
        groups["trend"] = _daily((days.date - self.last_date) / YEAR_DAYS)
        if days.temperature is not None:
            groups |= _temperatures(self.drivers["temperature"](days.temperature))
        if days.humidity is not None:
            humidity = smoothed(self.drivers["humidity"](days.humidity), 2.5)
            groups |= {"humidity": _hourly(humidity), "past humidity": _hourly(earlier(humidity))}
        if days.irradiance is not None:
            groups |= _sunshine(self.drivers["irradiance"](days.irradiance))
        if days.wind is not None:
            wind = smoothed(self.drivers["wind"](days.wind), 1.5)
            groups |= {"wind": _hourly(wind), "past wind": _hourly(earlier(wind))}
            groups["midnight wind"] = _daily(earlier(wind)[:, -1])
        if days.active is not None:
            before = earlier(block_means(self.drivers["active"](days.active)))
            groups["past active"] = _hourly(before, np.broadcast_to(before[:, -1:], before.shape))
        return groups


def _daily(*columns: Floats) -> Floats:
    return np.column_stack(columns).astype(float)[None]


def _hourly(*tables: Floats) -> Floats:
    return np.stack([table.T for table in tables], axis=2)


def _within_hours(level: Floats) -> Floats:
    """Return each slot's difference from the mean of its hour."""
    within: Floats = level.reshape(len(level), HOURS, -1).transpose(1, 0, 2) - _hourly(block_means(level))
    return within


def _loads(level: Floats) -> Groups:
    hourly = block_means(level)
    yesterday = earlier(level)
    back = np.stack([earlier(hourly, days) for days in range(1, 4 * WEEK + 2)])
    usual = [back[:WEEK], back[: 4 * WEEK], back[WEEK - 1 :: WEEK]]
    usual_eve = [back[:WEEK], back[: 4 * WEEK], back[WEEK::WEEK]]
    return {
        "last": _daily(yesterday[:, -1]),
        "same": _hourly(back[0]),
        "within": _within_hours(yesterday),
        "mean": _daily(back[0].mean(axis=1)),
        "profile": _daily(block_means(yesterday, 12)),
        "evening": _daily(back[0, :, -4:], yesterday[:, -2]),
        "week": _hourly(*back[1:WEEK]),
        "week's ends": _daily(back[1 : WEEK + 1, :, -1].T),
        "usual": _hourly(*(days.mean(axis=0) for days in usual)),
        "usual ends": _daily(*(days[:, :, -1].mean(axis=0) for days in usual_eve)),
    }


def _days_alike(level: Floats, days: Days) -> Groups:
    """Average the last four weeks' days of the same type, with more weight on recent ones."""
    kind = days.day_type
    ages = np.arange(1, 4 * WEEK + 1)
    back = np.stack([earlier(level, age) for age in ages.tolist()])
    alike = np.stack([earlier(kind, age) == kind for age in ages.tolist()]) + 1e-6
    weights = [alike * 0.5 ** (ages[:, None] / half_life) for half_life in (4, 14)]
    recent, usual = (np.einsum("ad,ads->ds", weight / weight.sum(axis=0), back) for weight in weights)
    today = [block_means(recent), block_means(usual)]
    before = [earlier(hourly) for hourly in today]
    means = [hourly.mean(axis=1) for hourly in today + before]
    return {
        "alike": _hourly(*today),
        "past alike": _hourly(*before),
        "alike days": _daily(*means, earlier(usual)[:, -1], before[1][:, -3:].mean(axis=1)),
        "alike within": _within_hours(usual),
    }


def _calendar(days: Days) -> Groups:
    weekday, holiday = days.weekday, days.holiday
    off = np.column_stack([holiday | (weekday >= SATURDAY), holiday | (weekday == SUNDAY)])
    workday_off = holiday & (weekday < SATURDAY)
    bridge = (earlier(holiday) & (weekday == FRIDAY)) | (days.holiday_eve & (weekday == MONDAY))
    new_year = (days.date + 9).astype("datetime64[D]").astype("datetime64[Y]").astype("datetime64[D]")
    angle = 2 * np.pi * days.date / YEAR_DAYS
    return {
        "weekday": _daily(np.eye(WEEK)[weekday]),
        "off": _daily(off),
        "past off": _daily(earlier(off)),
        "holiday": _daily(workday_off, holiday & ~workday_off),
        "near holiday": _daily(
            earlier(workday_off), earlier(holiday, 2), earlier(workday_off, WEEK), days.holiday_eve, bridge
        ),
        "year end": _daily(days.date - new_year.astype(np.int64) <= 1),  # 23 December to 2 January
        "season": _daily(np.sin(angle), np.cos(angle)),
        "half year": _daily(np.sin(2 * angle), np.cos(2 * angle)),
    }


def _sunshine(now: Floats) -> Groups:
    """Solar panels follow the sun at once, and buildings warm up over some hours."""
    slow = smoothed(now, 4)
    return {
        "sun": _hourly(now),
        "slow sun": _hourly(slow),
        "past sun": _hourly(earlier(now)),
        "usual sun": _hourly(np.mean([earlier(now, days) for days in range(1, WEEK + 1)], axis=0)),
    }


def _temperatures(now: Floats) -> Groups:
    quick, slow = smoothed(now, 2.5), smoothed(now, 8)
    return {
        "now": _hourly(now),
        "soon": _hourly(now[:, np.minimum(np.arange(HOURS) + 2, HOURS - 1)]),
        "quick": _hourly(quick),
        "slow": _hourly(slow),
        "spell": _hourly(smoothed(now, 36)),
        "day": _daily(now.mean(axis=1)),
        "extremes": _daily(now.min(axis=1), now.max(axis=1)),
        "past quick": _hourly(earlier(quick)),
        "past slow": _hourly(earlier(slow)),
        "past day": _daily(earlier(now).mean(axis=1)),
        "midnight": _daily(earlier(quick)[:, -1], earlier(slow)[:, -1]),
    }
