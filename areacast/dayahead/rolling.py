"""Forecast one load day by day, as in operation, and tabulate its forecasts and its cleaning."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from areacast.dayahead.load_notes import shift_notes, standstill_notes
from areacast.dayahead.tasks import ForecastSetup, LoadTask
from areas.dayahead.days import WEEK, Days
from areas.dayahead.forecaster import DayAheadForecaster, IssuedForecast
from areas.dayahead.model import ModelOptions
from cases.arrays import Floats
from cases.loads.cleaning import KEPT, RULES, CleanDay

YESTERDAY, LAST_WEEK = "yesterday", "last week"


@dataclass(frozen=True, eq=False)
class SeriesResult:
    """The forecasts of one series, and what is needed to score and plot them.

    Attributes:
        rows: the columns of forecast.csv, and `clock`.
        comparisons: for the same rows, the values of the baselines and of the mix's experts.
        changes: the columns of cleaning.csv.
        findings: for each expert, what it chose by tuning and its last weight in the mix.
        recent: the last loads before the first row, by time.
        notes: what the user should know about this load.
    """

    name: str
    rows: pd.DataFrame
    comparisons: pd.DataFrame
    changes: pd.DataFrame
    findings: dict[str, dict[str, float]]
    recent: pd.Series
    notes: list[str]


def forecast_day_by_day(
    setup: ForecastSetup, task: LoadTask, on_forecast: Callable[[], object]
) -> list[SeriesResult]:
    """Forecast the task's series. Hours with no weather forecast come from a pass without weather."""
    results = _forecast_loads(setup, task, on_forecast)
    if task.ahead and task.without_weather:
        unknown = ~setup.of_rows(task.ahead.is_known)
        for result, other in zip(
            results, _forecast_loads(setup, task.without_weather, on_forecast), strict=True
        ):
            for table, others in ((result.rows, other.rows), (result.comparisons, other.comparisons)):
                columns = others.select_dtypes(float).columns
                table.loc[unknown, columns] = others.loc[unknown, columns]
    return results


def _forecast_loads(
    setup: ForecastSetup, task: LoadTask, on_forecast: Callable[[], object]
) -> list[SeriesResult]:
    """The active load comes first, because its forecasts are an input for the reactive load."""
    settings, midnights, start = setup.settings, setup.midnights(task), task.first_day
    options = ModelOptions(settings.seed, settings.threshold)
    results: list[SeriesResult] = []
    active: Floats | None = None
    active_issues: list[IssuedForecast] = []
    for name, steps in task.loads.items():
        forecaster = DayAheadForecaster(
            task.experts, setup.grid.slots, settings.days, options, clean=settings.clean
        )
        days = replace(task.days, load=setup.grid.by_day(steps))[start:]
        cleaned: list[CleanDay] = []
        issues: list[IssuedForecast] = []
        for midnight in range(start + 1, midnights.stop):
            past = days[: midnight - start]
            cleaned.append(forecaster.history.add(past))
            if midnight in midnights:
                ahead = _days_ahead(task, midnight, settings.days)
                if active is not None:
                    past = replace(past, active=active[: len(past)])
                    ahead = replace(ahead, active=active_issues[len(issues)].forecast)
                issues.append(forecaster.issue(past, ahead))
                on_forecast()
        active, active_issues = forecaster.history.repaired, issues
        known = np.where(np.isfinite(days.load[: len(active)]), days.load[: len(active)], active)
        rows, comparisons = _tabulate(setup, task.experts, name, steps, issues[-len(setup.issues) :], known)
        changes = _changes(setup, name, steps, cleaned, forecaster)
        recent = pd.Series(steps, setup.grid.times)[: setup.wanted.argmax()][-WEEK * setup.grid.slots :]
        notes = [*shift_notes(setup, name, issues), *standstill_notes(setup, name, steps, cleaned[-1])]
        results.append(
            SeriesResult(name, rows, comparisons, changes, _findings(forecaster, issues[-1]), recent, notes)
        )
    return results


def _days_ahead(task: LoadTask, midnight: int, days: int) -> Days:
    """Return the days to forecast. After the last day whose weather is known, that weather is repeated."""
    leads = np.arange(days)
    weather: dict[str, Any] = {
        kind: getattr(task.days, kind)[midnight + np.minimum(leads, known - 1)]
        for kind, known in task.weather_days.items()
    }
    weather |= task.ahead.at(midnight) if task.ahead else {}
    return replace(task.days[midnight : midnight + days], **weather)


def _tabulate(
    setup: ForecastSetup,
    experts: tuple[str, ...],
    name: str,
    actual: Floats,
    issues: list[IssuedForecast],
    known: Floats,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the `rows` and `comparisons` of a `SeriesResult`.

    `known` (days, slots) is the load up to the last issue, with its gaps filled.
    """
    grid, (step, lead, issue) = setup.grid, setup.rows()
    slot, days_before = grid.slot[step], len(known) - len(issues) + 1 + issue

    def column(field: str) -> Floats:
        values: Floats = np.array([getattr(each, field) for each in issues])[issue, lead, slot]
        return values

    rows = {"time": grid.times[step], "series": name, "lead_days": lead + 1}
    rows |= {field: column(field) for field in ("forecast", "low", "high")}
    rows |= {"actual": actual[step], "clock": grid.clock[step]}
    comparisons = {YESTERDAY: known[days_before - 1, slot], LAST_WEEK: known[days_before + lead - WEEK, slot]}
    if len(experts) > 1:
        comparisons |= dict(zip(experts, column("predictions").T, strict=True))
    return pd.DataFrame(rows), pd.DataFrame(comparisons)


def _changes(
    setup: ForecastSetup, name: str, measured: Floats, cleaned: list[CleanDay], forecaster: DayAheadForecaster
) -> pd.DataFrame:
    """List each reading that cleaning changed for some model, from the load's first reading to its last."""
    grid = setup.grid
    first, last = np.flatnonzero(np.isfinite(measured))[[0, -1]]
    day = grid.day - (setup.issues[-1] - len(cleaned))
    steps = np.arange(first, last + 1)
    steps = steps[(day[steps] >= 0) & (day[steps] < len(cleaned))]
    tables = []
    for view in ("repaired", "ordinary"):
        models = [
            key for key, model in forecaster.models.items() if model.ordinary_days == (view == "ordinary")
        ]
        value, rule = (
            np.array([getattr(each, field) for each in cleaned])[day[steps], grid.slot[steps]]
            for field in (view, f"{view}_by")
        )
        table = {"time": grid.times[steps], "series": name, "rule": np.array(RULES)[rule]}
        table |= {"measured": measured[steps], "replacement": value, "models": " ".join(models)}
        tables.append(pd.DataFrame(table)[(rule != KEPT) & bool(models)])
    changes = pd.concat(tables).sort_index(kind="stable")
    shared = changes.duplicated(["time", "rule", "replacement"], keep=False).to_numpy()
    changes.loc[shared, "models"] = " ".join(forecaster.models)
    return changes.drop_duplicates().reset_index(drop=True)


def _findings(forecaster: DayAheadForecaster, last: IssuedForecast) -> dict[str, dict[str, float]]:
    weights = last.weights[0, -1].round(4).tolist()
    return {
        name: model.findings() | {"weight": weight}
        for (name, model), weight in zip(forecaster.models.items(), weights, strict=True)
    }
