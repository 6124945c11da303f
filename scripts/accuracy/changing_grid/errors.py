"""A run's errors against a true grid."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from areacast.results import Run
from cases.arrays import Bools, Floats, Ints
from scripts.accuracy.changing_grid.true_grid import Truth

HOURS_AFTER_EVENT = 2


class Errors(NamedTuple):
    """WAPEs in per cent, and mean absolute errors."""

    load: float
    flow: float
    angle_deg: float
    estimated_vm_pu: float

    def over(self, other: "Errors") -> "Errors":
        return Errors(*(mine / theirs for mine, theirs in zip(self, other, strict=True)))


def scored_hours(truth: Truth, first_hour: int) -> Bools:
    """From that hour on, less the two hours after each switching of a branch."""
    scored = np.arange(len(truth.times)) >= first_hour
    for hour in 1 + np.flatnonzero(np.diff(truth.closed, axis=0).any(axis=1)):
        scored[hour : hour + HOURS_AFTER_EVENT] = False
    return scored


def by_hour(table: pd.DataFrame, column: str, truth: Truth, horizon: int = 1) -> Floats:
    """One column of `loads`, `states` or `flows`, as (hours, elements), and NaN where it has no row."""
    table = table[table.horizon == horizon]
    elements: Ints = truth.bus_ids if "bus" in table else np.arange(1, len(truth.ends) + 1)
    hour = truth.times.get_indexer(table.time)
    element = pd.Index(elements).get_indexer(table["bus" if "bus" in table else "branch"].astype(int))
    values = np.full((len(truth.times), len(elements)), np.nan)
    values[hour[hour >= 0], element[hour >= 0]] = table[column].to_numpy()[hour >= 0]
    return values


def errors(run: Run, truth: Truth, hours: Bools, horizon: int = 1) -> Errors:
    def forecast(table: pd.DataFrame, column: str) -> Floats:
        values: Floats = by_hour(table, column, truth, horizon)[hours]
        return values

    def wape(values: Floats, true: Floats) -> float:
        return float(100 * np.abs(np.nan_to_num(values) - true).sum() / np.abs(true).sum())

    states, voltage = run.states, truth.voltage[hours]
    return Errors(
        load=wape(forecast(run.loads, "p_mw"), truth.load[hours].real),
        flow=wape(forecast(run.flows, "p_mw"), truth.flow[hours].real),
        angle_deg=float(
            np.abs(forecast(states, "va_deg") - np.degrees(np.angle(voltage)))[voltage != 0].mean()
        ),
        estimated_vm_pu=float(np.abs(forecast(states, "vm_estimated_pu") - np.abs(voltage)).mean()),
    )
