"""The report's section on shared states: each area's prediction of them, and the weight that it gets."""

from pathlib import Path

import numpy as np
import pandas as pd

from areacast.reporting.content import ACTUAL, Chart, Chooser, ReportSection, Trace
from areacast.reporting.grid.accumulators import PeriodRatio, RecentSteps
from areacast.reporting.grid.buses import ANGLE, INITIAL_DAYS, VOLTAGE, scoring_reference
from areacast.reporting.grid.supply import Supply
from areacast.reporting.grid.table_parts import read_by_horizon
from areacast.reporting.grid.timeline import ReportTimeline
from cases.arrays import Floats

TITLE = "Shared states"
STATES = {"va_deg": ANGLE, "vm_pu": VOLTAGE}


def shared_section(
    folder: Path,
    buses: pd.DataFrame,
    experts: pd.DataFrame,
    timeline: ReportTimeline,
    featured: str,
    supply: Supply,
) -> ReportSection:
    """Chart the predictions and weights of every shared bus.

    Args:
        experts: the bus, state and area of each row that the weights table has at one time.
    """
    is_at_bus = experts["bus"].isin(buses["bus"]).to_numpy()
    if not is_at_bus.any():
        return ReportSection(
            TITLE, "No tie line joins two areas, so each state has one prediction and no weights."
        )
    weights, recent = PeriodRatio(timeline, len(experts)), RecentSteps(timeline, len(experts), ["prediction"])
    expert_buses, is_voltage = experts["bus"].astype(str).tolist(), (experts["state"] == "vm_pu").to_numpy()
    for rows in read_by_horizon(
        folder / "weights", len(experts), timeline, ["weight"], recent=["prediction"]
    ):
        weights.add(rows, rows.columns["weight"])
        if "prediction" in rows.columns:
            predicted = supply.forecast.blanked(rows, "prediction", expert_buses)
            rows.columns["prediction"] = np.where(is_voltage & (predicted == 0), np.nan, predicted)
        recent.add(rows)
    is_shared = buses["bus"].isin(experts["bus"]).to_numpy()
    keys = buses["bus"][is_shared].astype(str).tolist()
    actual, mean_weights = (
        _actual_states(folder, buses["bus"].astype(str).tolist(), timeline, supply),
        weights.values,
    )
    actual_label = scoring_reference(timeline).label
    owner = experts["bus"].map(buses.set_index("bus")["area"])
    labels = "Area " + experts["area"].astype(str) + np.where(experts["area"] == owner, " (owner)", "")
    charts = []
    for state, quantity in STATES.items():
        shown = is_at_bus & (experts["state"] == state).to_numpy()
        if not shown.any():
            continue
        expert_keys, expert_labels = experts["bus"][shown].astype(str).tolist(), labels[shown].tolist()
        for horizon_index, horizon in enumerate(timeline.horizons):
            predictions = Chart(
                f"shared_{quantity.name}",
                f"Each area's prediction of the {quantity.name} at bus {{}}",
                f"{quantity.name.capitalize()} ({quantity.unit})",
                timeline.recent_times[horizon_index],
                [
                    Trace(expert_labels, recent["prediction"][horizon_index, shown], keys=expert_keys),
                    Trace(actual_label, actual[state][horizon_index, is_shared], ACTUAL, "dashed", keys),
                ],
                chooser="shared",
                initial_points=INITIAL_DAYS * timeline.steps_per_day,
                horizon=horizon,
            )
            weighting = Chart(
                f"shared_{quantity.name}_weights",
                f"Weights of the {quantity.name} at bus {{}}",
                f"Weight, mean per {timeline.period_name}",
                timeline.period_times,
                [Trace(expert_labels, mean_weights[horizon_index, shown], keys=expert_keys)],
                chooser="shared",
                y_range=(0, 1),
                horizon=horizon,
            )
            charts += [predictions, weighting]
    return ReportSection(
        TITLE,
        "A bus at the end of a tie line is predicted by its own area and by its neighbours. The predictions "
        "are combined, with weights that move towards the area that has erred least.",
        charts,
        Chooser("shared", "Shared bus", keys, [featured if featured in keys else keys[0]]),
    )


def _actual_states(
    folder: Path, keys: list[str], timeline: ReportTimeline, supply: Supply
) -> dict[str, Floats]:
    """Return the actual values of each kind of state, as (horizons, buses, recent steps)."""
    word = scoring_reference(timeline).column_word
    columns = {state: quantity.column.format(word) for state, quantity in STATES.items()}
    recent = RecentSteps(timeline, len(keys), list(columns.values()))
    for rows in read_by_horizon(folder / "states", len(keys), timeline, recent=list(recent)):
        rows.columns.update({name: supply.actual.blanked(rows, name, keys) for name in recent})
        recent.add(rows)
    return {state: recent[column] for state, column in columns.items()}
