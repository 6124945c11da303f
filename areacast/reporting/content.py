"""The parts of a report. page.py and figures.py are two ways to draw the same parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Bools, Floats, Ints

# These are Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
INK, GREY = "#1c2530", "#a3acb7"
ACTUAL, FORECAST, EVENT = INK, RED, "#882255"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED, "#332288", "#999933", "#882255", GREY)
VIRIDIS = ("#fde725", "#90d743", "#35b779", "#21918c", "#31688e", "#443983", "#440154")


class TraceStyle(NamedTuple):
    """The label and colour of something that several charts show."""

    label: str
    colour: str


TIME_SHARES = {
    "compute": TraceStyle("Computing", BLUE),
    "communication": TraceStyle("Messages", ORANGE),
    "waiting": TraceStyle("Waiting", GREY),
}


class IntervalMargins(NamedTuple):
    """How far the 90% interval reaches below and above a trace's values. Both have the values' shape."""

    below: Floats
    above: Floats


@dataclass(frozen=True, eq=False)
class Trace:
    """One line or set of bars, or a family of them from which the reader chooses, such as one for each bus.

    Attributes:
        label: the name in the legend. A family may have one for each row.
        values: (points,), or (rows, points) for a family. A limit has one point and does not widen the axis.
        colour: by default, the palette's colour for the trace's position in the chart.
        keys: only for a family. Each row is shown while the reader has chosen its key.
    """

    label: str | Sequence[str]
    values: Floats
    colour: str | None = None
    style: Literal["line", "dashed", "bar", "limit"] = "line"
    keys: Sequence[str] | None = None
    interval: IntervalMargins | None = None

    def pick(self, key: str) -> list["Trace"]:
        """Return the rows of a family that have this key, as single traces. A single trace is kept."""
        if self.keys is None:
            return [self]
        return [self._row(row) for row, row_key in enumerate(self.keys) if row_key == key]

    def _row(self, row: int) -> "Trace":
        label = self.label if isinstance(self.label, str) else self.label[row]
        interval = self.interval and IntervalMargins(self.interval.below[row], self.interval.above[row])
        return replace(self, label=label, values=self.values[row], keys=None, interval=interval)


@dataclass(frozen=True, eq=False)
class EventMarks:
    """Moments to mark on a time chart, in order. Each is drawn at the point whose step or period holds it.

    Attributes:
        seconds: (marks,) the times, in seconds since 1970.
        keys: a mark with a key is shown only while the reader has chosen that key. "" is always shown.
    """

    seconds: Ints
    labels: list[str]
    keys: list[str]

    def points(self, times: pd.DatetimeIndex, key: str | None) -> Ints:
        """Return the indices of the times that have a mark while this key is chosen."""
        starts = times.as_unit("s").asi8
        edges = np.append(starts, starts[-1] + np.diff(starts)[-1:].sum())
        point = np.searchsorted(edges, self.seconds[np.isin(self.keys, ["", key or ""])], "right") - 1
        return np.unique(point[(point >= 0) & (point < len(times))])


@dataclass(frozen=True, eq=False, kw_only=True)
class ReportBlock:
    """A chart, map, table or row of tiles.

    Attributes:
        wide: whether it takes the whole width of the page. Otherwise it takes half.
        horizon: if given, the block is shown only while the reader has chosen this horizon.
        on_page: false for a chart that is drawn only on request.
    """

    wide: bool = False
    on_page: bool = True
    horizon: int | None = None


@dataclass(frozen=True, eq=False)
class Chart(ReportBlock):
    """Lines or bars over times, categories or numbers.

    Attributes:
        name: the name of its figure files, which `Run.plot` also takes.
        title: "{}" in it is replaced by the chosen key.
        chooser: the name of the chooser that picks rows from its families of traces.
        absent: the text that the page shows when there is nothing to draw for the chosen key.
        initial_points: how many of the last points are shown before the reader zooms. By default all are.
        links: whether its categories are keys, which the reader can choose with a click.
        events: only for a chart over time.
        picked_key: the key with which `pick` made this chart.
    """

    name: str
    title: str
    y_label: str
    x: pd.DatetimeIndex | Sequence[str] | Floats
    traces: Sequence[Trace]
    x_label: str = ""
    note: str = ""
    chooser: str | None = None
    absent: str = "Nothing to show."
    initial_points: int | None = None
    stacked: bool = False
    log_x: bool = False
    y_range: tuple[float, float] | None = None
    links: bool = False
    events: EventMarks | None = None
    picked_key: str | None = None

    def pick(self, key: str) -> "Chart":
        """Return the chart as it looks while this key is chosen."""
        traces = [picked for trace in self.traces for picked in trace.pick(key)]
        return replace(self, title=self.title.replace("{}", key), traces=traces, chooser=None, picked_key=key)


class MapLayer(NamedTuple):
    """A value for each bus, by which the map can be coloured. The colours run from `low` to `high`."""

    label: str
    unit: str
    horizon: int
    values: Floats
    low: float
    high: float


class MapMark(NamedTuple):
    """Branches or buses that stand out on the map. `rows` index the branches if `shape` is "branch"."""

    label: str
    colour: str
    shape: Literal["branch", "square", "diamond", "cross"]
    rows: Ints


@dataclass(frozen=True, eq=False)
class GridMap(ReportBlock):
    """A drawing of the grid and its areas.

    Attributes:
        xy: (nodes, 2) positions within the unit square.
        ends: (branches, 2) the nodes that each branch joins.
        ties: (branches,) whether each branch is a tie line.
        open_in_case: (branches,) whether the case has it open.
        keys, node, area: (buses,) each bus's id as text, its node, and its area counted from 1.
        pmu, load, generator: (buses,) whether each bus has one.
        colours: (areas,) the colour of each area.
        centres: (areas, 2) where each area's name is written.
        notes: what happened at a bus, by its key.
    """

    title: str
    xy: Floats
    ends: Ints
    ties: Bools
    open_in_case: Bools
    keys: Sequence[str]
    node: Ints
    area: Ints
    pmu: Bools
    load: Bools
    generator: Bools
    colours: Sequence[str]
    centres: Floats
    layers: Sequence[MapLayer] = ()
    marks: Sequence[MapMark] = ()
    notes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    name: str = "grid"


@dataclass(frozen=True, eq=False)
class ReportTable(ReportBlock):
    """A table of text.

    Attributes:
        columns: the cells under each heading.
        links: for each row, the key that a click on its first cell chooses, or None.
    """

    title: str
    columns: Mapping[str, Sequence[str]]
    note: str = ""
    links: Sequence[str | None] = ()


class TileBar(NamedTuple):
    """A small horizontal bar under a headline figure, with its size also given as text."""

    name: str
    size: float
    text: str


class Tile(NamedTuple):
    """A headline figure, with bars that compare it with its baselines."""

    label: str
    value: str
    remark: str = ""
    bars: Sequence[TileBar] = ()


@dataclass(frozen=True, eq=False)
class Tiles(ReportBlock):
    """A row of headline figures."""

    tiles: Sequence[Tile]


@dataclass(frozen=True, eq=False)
class Chooser:
    """A list from which the reader chooses a bus or a series.

    Attributes:
        featured: the keys for which figure files are written. The page opens with the first of them.
    """

    name: str
    label: str
    keys: Sequence[str]
    featured: Sequence[str]


@dataclass(frozen=True, eq=False)
class ReportSection:
    title: str
    introduction: str
    blocks: Sequence[ReportBlock] = ()
    chooser: Chooser | None = None


@dataclass(frozen=True, eq=False)
class Document:
    """A whole report.

    Attributes:
        facts: short phrases that are shown under the title.
        cautions: what the reader should know before trusting the rest.
        horizons: the label of each horizon that can be chosen.
    """

    kind: str
    title: str
    facts: Sequence[str]
    sections: Sequence[ReportSection]
    cautions: Sequence[str] = ()
    horizons: Mapping[int, str] = field(default_factory=dict)

    def pictures(self) -> Iterator[Chart | GridMap]:
        for section in self.sections:
            yield from (block for block in section.blocks if isinstance(block, Chart | GridMap))

    @property
    def choosers(self) -> dict[str, Chooser]:
        return {section.chooser.name: section.chooser for section in self.sections if section.chooser}


def floats(values: object) -> Floats:
    """Convert numbers to an array, with NaN in place of None."""
    return np.array(values, float)
