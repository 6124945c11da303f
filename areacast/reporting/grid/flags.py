"""The steps in which something was wrong with the readings or the estimates."""

from collections import Counter, deque
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from areacast.gridrun.output.measurement_tables import FLAGS
from areacast.reporting.content import PALETTE, Block, Chart, Section, Table, Trace
from areacast.reporting.grid.digest import parts, read_part
from areacast.reporting.grid.timeline import Timeline
from areacast.reporting.wording import moments, numbers

MEANINGS = {
    "missing": "A meter sent no reading.",
    "dropped": "The estimator rejected a reading as bad data.",
    "doubted": "A reading lay far from what was expected, and was set aside.",
    "filled": "A forecast stood in for a load's or a generator's reading.",
    "silent": "An area had no readings at all.",
    "gated": "An area's residual was too large, so its weights were frozen.",
    "unsolved": "An area's estimator found no state.",
    "unreconciled": "The areas' forecasts could not be reconciled into one state.",
    "diverged": "The simulated power flow had no solution.",
}
OF_METERS = [FLAGS.index(flag) for flag in ("missing", "dropped", "doubted", "filled")]
OF_AREAS = [index for index in range(len(FLAGS)) if index not in OF_METERS]
MOST_ROWS = 200


def flags_section(folder: Path, timeline: Timeline) -> Section:
    counts, steps = np.zeros((len(FLAGS), timeline.periods)), np.zeros(len(FLAGS), int)
    last = np.zeros(len(FLAGS), int)
    places: list[Counter[str]] = [Counter() for _ in FLAGS]
    latest: deque[tuple[int, int, int]] = deque(maxlen=MOST_ROWS)  # step, flag and area
    for part in parts(folder / "flags"):
        rows = read_part(part)
        flag, step = pc.index_in(rows["flag"], pa.array(FLAGS)).to_numpy(), timeline.steps(rows["time"])
        grave = np.flatnonzero(np.isin(flag, OF_AREAS) & (step < timeline.done))[-MOST_ROWS:]
        latest.extend(zip(step[grave], flag[grave], rows["area"].to_numpy()[grave], strict=True))
        for index in np.unique(flag[step < timeline.done]):
            own = (flag == index) & (step < timeline.done)
            counts[index] += np.bincount(step[own] // timeline.span, minlength=timeline.periods)
            steps[index] += len(np.unique(step[own]))
            last[index] = step[own].max()
            place = pc.value_counts(rows["element" if index in OF_METERS else "area"].filter(own))
            places[index].update(dict(zip(*(column.to_pylist() for column in place.flatten()), strict=True)))
    title, raised = "Flags", np.flatnonzero(steps).tolist()
    if not raised:
        return Section(title, "No step was gated or flagged: all readings arrived, and all estimates held.")
    table = Table(
        "What was flagged",
        {
            "Flag": [FLAGS[index] for index in raised],
            "Meaning": [MEANINGS[FLAGS[index]] for index in raised],
            "Count": numbers(counts[raised].sum(axis=1), ",.0f"),
            "Steps with any": numbers(steps[raised], ","),
            "Most often at": [_most_often(places[index]) for index in raised],
            "Last seen": moments(timeline.times(last[raised])),
        },
        wide=True,
    )
    groups = {
        ("flagged_readings", "Flagged readings"): [index for index in raised if index in OF_METERS],
        ("flagged_areas", "Gated and failed steps"): [index for index in raised if index in OF_AREAS],
    }
    charts: list[Block] = [
        Chart(
            *names,
            f"Flags per {timeline.period}",
            timeline.period_times,
            [Trace(FLAGS[index], counts[index], PALETTE[index], "bar") for index in members],
            stacked=True,
            wide=not all(groups.values()),
        )
        for names, members in groups.items()
        if members
    ]
    lead = "Steps in which a reading or an estimate was not trusted. The flags table lists every one."
    return Section(
        title,
        lead + " No step was gated." * (not steps[FLAGS.index("gated")]),
        [*charts, table, *_latest(latest, timeline)],
    )


def _latest(flags: deque[tuple[int, int, int]], timeline: Timeline) -> list[Table]:
    if not flags:
        return []
    step, flag, area = np.array(flags)[::-1].T
    columns = {"Time": moments(timeline.times(step)), "Flag": [FLAGS[index] for index in flag]}
    columns["Where"] = list(map(_area, area))
    note = f"The latest {MOST_ROWS}." if len(flags) == MOST_ROWS else "The latest first."
    return [Table("When steps were gated or failed", columns, note, wide=True)]


def _area(number: int) -> str:
    return f"area {number}" if number else "the whole grid"


def _most_often(places: Counter[str]) -> str:
    """A place is an element's name or an area's number."""
    place, count = places.most_common(1)[0]
    name = place if isinstance(place, str) else _area(place)
    return f"{name} ({count:,})"
