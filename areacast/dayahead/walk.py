"""One task, walked through its days: the tables of its forecasts and of its cleaning."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from areacast.dayahead.study import Study, Task
from areas.dayahead.days import WEEK, Days
from areas.dayahead.forecaster import Forecaster, Issue
from areas.dayahead.model import Options
from cases.arrays import Floats
from cases.loads.cleaning import KEPT, RULES, CleanDay

YESTERDAY, LAST_WEEK = "yesterday", "last week"


@dataclass(frozen=True, eq=False)
class Walk:
    """What became of one load.

    Attributes:
        rows: the columns of forecast.csv, and `clock`.
        rivals: for the same rows, the values of the baselines and of the mix's experts.
        changes: the columns of cleaning.csv.
        findings: for each expert, what it chose by tuning and its last weight in the mix.
        recent: the last loads before the first row, by time.
    """

    name: str
    rows: pd.DataFrame
    rivals: pd.DataFrame
    changes: pd.DataFrame
    findings: dict[str, dict[str, float]]
    recent: pd.Series


def walk(study: Study, task: Task, tick: Callable[[], object]) -> list[Walk]:
    """The active load first, since the reactive load is forecast from its forecasts."""
    settings, midnights, start = study.settings, study.midnights(task), task.first_day
    options = Options(settings.seed, settings.threshold)
    walks: list[Walk] = []
    active: Floats | None = None
    active_issues: list[Issue] = []
    for name, steps in task.loads.items():
        forecaster = Forecaster(task.experts, study.grid.slots, settings.days, options, clean=settings.clean)
        days = replace(task.days, load=study.grid.fold(steps))[start:]
        cleaned: list[CleanDay] = []
        issues: list[Issue] = []
        for midnight in range(start + 1, midnights.stop):
            past = days[: midnight - start]
            cleaned.append(forecaster.history.add(past))
            if midnight in midnights:
                ahead = _outlook(task, midnight, settings.days)
                if active is not None:
                    past = replace(past, active=active[: len(past)])
                    ahead = replace(ahead, active=active_issues[len(issues)].forecast)
                issues.append(forecaster.issue(past, ahead))
                tick()
        active, active_issues = forecaster.history.repaired, issues
        known = np.where(np.isfinite(days.load[: len(active)]), days.load[: len(active)], active)
        rows, rivals = _tabulate(study, task.experts, name, steps, issues[-len(study.issues) :], known)
        changes = _changes(study, name, steps, cleaned, forecaster)
        recent = pd.Series(steps, study.grid.times)[: study.wanted.argmax()][-WEEK * study.grid.slots :]
        walks.append(Walk(name, rows, rivals, changes, _findings(forecaster, issues[-1]), recent))
    return walks


def _outlook(task: Task, midnight: int, days: int) -> Days:
    """The days ahead. Past the last day whose weather is known, that day's weather is repeated."""
    leads = np.arange(days)
    weather: dict[str, Any] = {
        kind: getattr(task.days, kind)[midnight + np.minimum(leads, known - 1)]
        for kind, known in task.weather_days.items()
    }
    return replace(task.days[midnight : midnight + days], **weather)


def _tabulate(
    study: Study, experts: tuple[str, ...], name: str, actual: Floats, issues: list[Issue], known: Floats
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """known: (days, slots) the load up to the last issue, with its gaps filled."""
    grid, leads = study.grid, study.settings.days
    step, lead = np.repeat(np.flatnonzero(study.wanted), leads), np.tile(range(leads), study.wanted.sum())
    issue = grid.day[step] - lead - study.issues.start
    keep = (issue >= 0) & (issue < len(issues))
    if study.settings.test_from is None:
        keep &= (issue == len(issues) - 1) | (lead == 0)  # only the latest forecast of each time
    step, lead, issue = step[keep], lead[keep], issue[keep]
    slot, days_before = grid.slot[step], len(known) - len(issues) + 1 + issue

    def column(field: str) -> Floats:
        values: Floats = np.array([getattr(each, field) for each in issues])[issue, lead, slot]
        return values

    rows = {"time": grid.times[step], "series": name, "lead_days": lead + 1}
    rows |= {field: column(field) for field in ("forecast", "low", "high")}
    rows |= {"actual": actual[step], "clock": grid.clock[step]}
    rivals = {YESTERDAY: known[days_before - 1, slot], LAST_WEEK: known[days_before + lead - WEEK, slot]}
    if len(experts) > 1:
        rivals |= dict(zip(experts, column("predictions").T, strict=True))
    return pd.DataFrame(rows), pd.DataFrame(rivals)


def _changes(
    study: Study, name: str, measured: Floats, cleaned: list[CleanDay], forecaster: Forecaster
) -> pd.DataFrame:
    """Each reading that a model saw changed, from the load's first reading to its last."""
    grid = study.grid
    first, last = np.flatnonzero(np.isfinite(measured))[[0, -1]]
    day = grid.day - (study.issues[-1] - len(cleaned))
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


def _findings(forecaster: Forecaster, last: Issue) -> dict[str, dict[str, float]]:
    weights = last.weights[0, -1].round(4).tolist()
    return {
        name: model.findings() | {"weight": weight}
        for (name, model), weight in zip(forecaster.models.items(), weights, strict=True)
    }
