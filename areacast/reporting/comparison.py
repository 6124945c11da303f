"""`areacast.compare`."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.reporting.content import (
    PALETTE,
    Chart,
    Document,
    ReportBlock,
    ReportSection,
    ReportTable,
    Trace,
)
from areacast.reporting.formatting import BLANK, flat_settings, numbers
from areacast.reporting.kinds import kind_of
from areacast.reporting.page import write_page
from areacast.results import Run, open_run
from cases.errors import InputError
from cases.tabular.names import counted

FilePath = str | os.PathLike[str]
KIND_WORDS = {"run": "grid run", "forecast": "load forecast", "bench": "benchmark"}
NO_DIFFERENCE = "No setting differs."
MOST_CHARTED = 24


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`. Each table has a column for each run, and both are printed as text.

    Attributes:
        settings: the settings that differ, as text, by their dotted keys. NaN means that one is not set.
        scores: indexed by a group, such as a horizon, and by the score's name.
    """

    settings: pd.DataFrame
    scores: pd.DataFrame

    def __str__(self) -> str:
        groups = {"Settings that differ": self.settings.fillna(BLANK)} if len(self.settings) else {}
        groups |= {name: _as_text(scores) for name, scores in _groups(self.scores)}
        rows = [["", *self.scores.columns]]
        for name, table in groups.items():
            rows += [[""], [name], *([f"  {label}", *cells] for label, *cells in table.itertuples())]
        widths = [max(len(row[k]) for row in rows if k < len(row)) for k in range(len(rows[0]))]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in rows
        ]
        return "\n".join(lines if len(self.settings) else [*lines, "", NO_DIFFERENCE])


def compare(*paths: FilePath | Run | Iterable[FilePath | Run], out: FilePath | None = None) -> Comparison:
    """Show the scores of result folders of one kind side by side, with the settings that differ.

    Args:
        paths: the folders, or runs from `open_run`, one by one or in a list.
        out: also write the comparison to this .html file.
    """
    given: list[FilePath | Run] = []
    for path in paths:
        given.extend([path] if isinstance(path, (str, os.PathLike, Run)) else path)
    runs = [each if isinstance(each, Run) else open_run(each) for each in given]
    if not runs:
        raise InputError("there are no result folders to compare")
    if out is not None and Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out takes a file that ends in .html, not {out}")
    runs = list({run.path.resolve(): run for run in runs}.values())
    kinds = [kind_of(run.path, run.summary) for run in runs]
    for run, kind in zip(runs, kinds, strict=True):
        if kind is not kinds[0]:
            first, other = (f"{each.path} is a {KIND_WORDS[each.summary['kind']]}" for each in (runs[0], run))
            raise InputError(f"{first} and {other}; compare folders of one kind")
    summaries = dict(zip(_names([run.path for run in runs]), (run.summary for run in runs), strict=True))
    settings = _side_by_side(
        {name: flat_settings(kinds[0].conditions(each)) for name, each in summaries.items()}
    )
    scores = _side_by_side({name: kinds[0].scores(each) for name, each in summaries.items()}).astype(float)
    comparison = Comparison(settings[settings.nunique(axis=1, dropna=False) > 1], scores.dropna(how="all"))
    if out is not None:
        write_page(_document(comparison, KIND_WORDS[runs[0].summary["kind"]]), Path(out).expanduser())
    return comparison


def _names(folders: list[Path]) -> list[str]:
    """Name each folder by its path, without the beginning that all of them share."""
    whole = [Path(os.path.normpath(folder.absolute())) for folder in folders]
    shared = os.path.commonpath([folder.parent for folder in whole])
    return [str(folder.relative_to(shared)) for folder in whole]


def _side_by_side(runs: Mapping[str, Mapping[Any, Any]]) -> pd.DataFrame:
    keys = list(dict.fromkeys(key for entries in runs.values() for key in entries))
    return pd.DataFrame(
        {name: [entries.get(key) for key in keys] for name, entries in runs.items()}, pd.Index(keys)
    )


def _groups(scores: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Split the scores by group. The times come last, even after a horizon that the first run lacks."""
    groups = [(name, rows.droplevel(0)) for name, rows in scores.groupby(level=0, sort=False)]
    return sorted(groups, key=lambda group: group[0] == "Time")


def _as_text(scores: pd.DataFrame) -> pd.DataFrame:
    return scores.apply(numbers)


def _table(title: str, cells: pd.DataFrame) -> ReportTable:
    columns = {"": cells.index.tolist()} | {name: cells[name].tolist() for name in cells}
    return ReportTable(title, columns, wide=True)


def _relative_chart(group: str, scores: pd.DataFrame) -> Chart | None:
    """Chart the scores as percentages of the first run's, so that different units fit on one axis."""
    colours = dict(zip(scores, cycle(PALETTE), strict=False))
    scores = scores.dropna(axis=1, how="all")
    shares = (100 * scores.div(scores.iloc[:, 0], axis=0)).dropna(how="all")
    if scores.shape[1] < 2 or not 1 < len(shares) <= MOST_CHARTED:
        return None
    traces = [Trace(name, shares[name].to_numpy(), colours[name], "bar") for name in shares]
    title = f"{group}, relative to {scores.columns[0]}"
    return Chart("relative", title, "Relative value (%)", shares.index.tolist(), traces, wide=True)


def _document(comparison: Comparison, kind: str) -> Document:
    settings, names = comparison.settings, comparison.scores.columns
    differing = [_table("Settings that differ", settings.fillna(BLANK))] if len(settings) else []
    blocks: list[ReportBlock] = []
    for group, scores in _groups(comparison.scores):
        blocks.append(_table(group, _as_text(scores)))
        if chart := _relative_chart(group, scores):
            blocks.append(chart)
    sections = [
        ReportSection("Settings", "" if differing else NO_DIFFERENCE, differing),
        ReportSection("Scores", "", blocks),
    ]
    return Document("Comparison", counted(len(names), kind), list(names), sections)
