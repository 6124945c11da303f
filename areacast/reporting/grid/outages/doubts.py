"""The report's table of outages and forecasts for which no secure state could be shown."""

from pathlib import Path

import pandas as pd

from areacast.reporting.content import ReportTable
from areacast.reporting.formatting import numbers
from areacast.reporting.grid.outages.names import OutageNames
from areacast.reporting.grid.table_parts import parts, read_part
from areacast.reporting.grid.timeline import ReportTimeline

MOST_ROWS = 200
# The table lists the flags in this order.
FLAG_WORDS = {
    "diverged": "No power flow",
    "unreconciled": "The forecast is unreconciled",
    "misfit": "The model does not fit",
    "unsolved": "An area has no estimate",
    "silent": "An area has no readings",
    "few_errors": "Too few errors are known",
    "cut_off": "Buses are cut off",
}
KEYS = ["horizon", "flag", "outage"]


def read_doubts(folder: Path, timeline: ReportTimeline) -> pd.DataFrame:
    """Return, for each of the `KEYS`, the number of `times` and the most load and generation lost."""
    how = {"times": "sum", "lost_load_mw": "max", "lost_gen_mw": "max"}
    found = []
    for part in parts(folder / "security_flags"):
        table = read_part(part)
        rows = table.drop_columns("time").to_pandas().assign(times=1)
        ends = rows["horizon"].map({horizon: timeline.end(horizon) for horizon in timeline.horizons})
        found.append(rows[timeline.steps(table["time"]) < ends].groupby(KEYS, as_index=False).agg(how))
    doubts = pd.concat(found).groupby(KEYS, as_index=False).agg(how)
    doubts["order"] = doubts["flag"].map(list(FLAG_WORDS).index)
    return doubts.sort_values(["order", "lost_load_mw", "lost_gen_mw"], ascending=[True, False, False])


def doubts_table(doubts: pd.DataFrame, names: OutageNames, horizon: int) -> ReportTable:
    shown, note = doubts[:MOST_ROWS], "No probability covers these, so do not take them for secure."
    if len(doubts) > MOST_ROWS:
        note += f" The first {MOST_ROWS} of {len(doubts):,}."
    columns = {
        "Outage": [names.outage(name) for name in shown["outage"]],
        "Finding": [FLAG_WORDS[flag] for flag in shown["flag"]],
        "Times": numbers(shown["times"], ","),
        "Most load lost, MW": numbers(shown["lost_load_mw"], "z,.1f"),
        "Most generation lost, MW": numbers(shown["lost_gen_mw"], "z,.1f"),
    }
    links = [names.bus_near(name) for name in shown["outage"]]
    return ReportTable("Lost supply and doubtful forecasts", columns, note, links, wide=True, horizon=horizon)
