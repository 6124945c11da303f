"""Reads the outages that the areas found without a report, for the cautions of a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.gridrun.output.summary import FoundOpening
from areacast.reporting.grid.places import STATUS
from areacast.reporting.grid.table_parts import parts, read_part


def found_openings(folder: Path, summary: Mapping[str, Any]) -> list[FoundOpening]:
    """In order of time. While a run is under way, its table may hold more steps than its summary counts."""
    step_length = pd.Timedelta(minutes=summary["step_minutes"]).round("s")
    end, found = pd.Timestamp(summary["start"]) + summary["steps_done"] * step_length, []
    for part in parts(folder / "events"):
        events = read_part(part)
        # Most events are moves of taps, and no tap is set to zero.
        for row in events.filter(events["value"].to_numpy() == 0).to_pylist():
            time = pd.Timestamp(row["time"])
            if (row["kind"], row["source"]) == (STATUS, "inferred") and time < end:
                found.append(FoundOpening(row["element"], time))
    return found
