"""The states that several areas predict: each area's prediction, and the weight that it gets."""

from pathlib import Path

import numpy as np
import pandas as pd

from areacast.reporting.content import ACTUAL, Chart, Chooser, Section, Trace
from areacast.reporting.grid.buses import OPENING_DAYS, actual_words
from areacast.reporting.grid.digest import PeriodRatio, Recent, slabs
from areacast.reporting.grid.timeline import Timeline
from cases.arrays import Floats

STATES = {"va_deg": ("angle", "degrees"), "vm_pu": ("voltage", "pu")}


def shared_section(
    folder: Path, buses: pd.DataFrame, seats: pd.DataFrame, timeline: Timeline, featured: str
) -> Section:
    """`seats` are the elements of the weights table."""
    title, shown = "Shared states", seats["bus"].isin(buses["bus"]).to_numpy()
    if not shown.any():
        return Section(title, "No tie line joins two areas, so each state has one prediction and no weights.")
    weights, recent = PeriodRatio(timeline, len(seats)), Recent(timeline, len(seats), ["prediction"])
    for slab in slabs(folder / "weights", len(seats), timeline, ["weight"], ["prediction"]):
        weights.add(slab, slab.columns["weight"])
        recent.add(slab)
    is_shared = buses["bus"].isin(seats["bus"]).to_numpy()
    keys = buses["bus"][is_shared].astype(str).tolist()
    actual, mean_weights = _actual(folder, len(buses), timeline), weights.values
    owner = seats["bus"].map(buses.set_index("bus")["area"])
    labels = "Area " + seats["area"].astype(str) + np.where(seats["area"] == owner, " (owner)", "")
    charts = []
    for state, (word, unit) in STATES.items():
        rows = shown & (seats["state"] == state).to_numpy()
        row_keys, row_labels = seats["bus"][rows].astype(str).tolist(), labels[rows].tolist()
        for which, horizon in enumerate(timeline.horizons if rows.any() else []):
            predictions = Chart(
                f"shared_{word}",
                f"Each area's prediction of the {word} at bus {{}}",
                f"{word.capitalize()} ({unit})",
                timeline.recent_times[which],
                [
                    Trace(row_labels, recent["prediction"][which, rows], keys=row_keys),
                    Trace(actual_words(timeline)[1], actual[state][which, is_shared], ACTUAL, "dashed", keys),
                ],
                chooser="shared",
                opening=OPENING_DAYS * timeline.day,
                horizon=horizon,
            )
            weighting = Chart(
                f"shared_{word}_weights",
                f"Weights of the {word} at bus {{}}",
                f"Weight, mean per {timeline.period}",
                timeline.period_times,
                [Trace(row_labels, mean_weights[which, rows], keys=row_keys)],
                chooser="shared",
                y_range=(0, 1),
                horizon=horizon,
            )
            charts += [predictions, weighting]
    return Section(
        title,
        "A bus at the end of a tie line is predicted by its own area and by its neighbours. The predictions "
        "are combined, with weights that move towards the area that has erred least.",
        charts,
        Chooser("shared", "Shared bus", keys, [featured if featured in keys else keys[0]]),
    )


def _actual(folder: Path, buses: int, timeline: Timeline) -> dict[str, Floats]:
    """(horizons, buses, recent steps) of each state."""
    columns = {state: state.replace("_", f"_{actual_words(timeline)[0]}") for state in STATES}
    recent = Recent(timeline, buses, list(columns.values()))
    for slab in slabs(folder / "states", buses, timeline, [], list(recent)):
        recent.add(slab)
    return {state: recent[column] for state, column in columns.items()}
