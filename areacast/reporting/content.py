"""What a report is made of. The page and the figures are two ways to draw the same blocks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Bools, Floats, Ints

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
INK, GREY = "#1c2530", "#a3acb7"
ACTUAL, FORECAST = INK, RED
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED, "#332288", "#999933", "#882255", GREY)
VIRIDIS = ("#fde725", "#90d743", "#35b779", "#21918c", "#31688e", "#443983", "#440154")


@dataclass(frozen=True, eq=False)
class Trace:
    """A line or a set of bars, or a family of them, of which the reader's choice picks some.

    Attributes:
        label: in a family, there may be one for each row.
        values: (points,), or (rows, points) in a family. A limit has one point, and leaves the axis as it is.
        colour: by default, that of its place in the chart.
        keys: (rows,) the choice under which each row of a family shows.
        interval: how far the 90% interval reaches below and above the values, each in their shape.
    """

    label: str | Sequence[str]
    values: Floats
    colour: str | None = None
    style: Literal["line", "dashed", "bar", "limit"] = "line"
    keys: Sequence[str] | None = None
    interval: tuple[Floats, Floats] | None = None

    def pick(self, key: str) -> list["Trace"]:
        if self.keys is None:
            return [self]
        return [
            replace(
                self,
                label=self.label if isinstance(self.label, str) else self.label[row],
                values=self.values[row],
                keys=None,
                interval=self.interval and (self.interval[0][row], self.interval[1][row]),
            )
            for row, own in enumerate(self.keys)
            if own == key
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """Attributes:
    wide: it takes the page's whole width, and otherwise half.
    horizon: it shows only while this horizon is chosen.
    """

    wide: bool = False
    horizon: int | None = None


@dataclass(frozen=True, eq=False)
class Chart(Block):
    """Attributes:
    name: that of its figure files, and the one that `Run.plot` takes.
    title: "{}" stands for the choice.
    x: times, categories or numbers.
    chooser: the name of the chooser that picks from its families.
    absent: what the page says when the choice has nothing to draw.
    opening: it opens on this many of the last points.
    links: its categories are keys, which a click chooses.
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
    opening: int | None = None
    stacked: bool = False
    log_x: bool = False
    y_range: tuple[float, float] | None = None
    links: bool = False

    def pick(self, key: str) -> "Chart":
        traces = [picked for trace in self.traces for picked in trace.pick(key)]
        return replace(self, title=self.title.replace("{}", key), traces=traces, chooser=None)


class Layer(NamedTuple):
    """(buses,) values that can colour the map. `scale` is the range that the colours span."""

    label: str
    unit: str
    horizon: int
    values: Floats
    scale: tuple[float, float]


@dataclass(frozen=True, eq=False)
class GridMap(Block):
    """Attributes:
    xy: (nodes, 2) within the unit square.
    ends, ties: (branches, 2) nodes, and (branches,) which are tie lines.
    keys, node, area, pmu, load, generator: (buses,). Areas count from 1.
    colours, centres: of each area, and (areas, 2) where its number stands.
    """

    title: str
    xy: Floats
    ends: Ints
    ties: Bools
    keys: Sequence[str]
    node: Ints
    area: Ints
    pmu: Bools
    load: Bools
    generator: Bools
    colours: Sequence[str]
    centres: Floats
    layers: Sequence[Layer] = ()
    name: str = "grid"


@dataclass(frozen=True, eq=False)
class Table(Block):
    """Attributes:
    columns: the cells under each heading.
    links: for each row, the key that a click on its first cell chooses, if any.
    """

    title: str
    columns: Mapping[str, Sequence[str]]
    note: str = ""
    links: Sequence[str | None] = ()


class Tile(NamedTuple):
    """A headline figure. Each bar is a name, a size and that size in words."""

    label: str
    value: str
    remark: str = ""
    bars: Sequence[tuple[str, float, str]] = ()


@dataclass(frozen=True, eq=False)
class Tiles(Block):
    tiles: Sequence[Tile]


@dataclass(frozen=True, eq=False)
class Chooser:
    """A list to choose from. `featured` are drawn as figures, and the page opens on the first of them."""

    name: str
    label: str
    keys: Sequence[str]
    featured: Sequence[str]


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    lead: str
    blocks: Sequence[Block] = ()
    chooser: Chooser | None = None


@dataclass(frozen=True, eq=False)
class Document:
    """Attributes:
    facts: a few words each, set under the title.
    cautions: what the reader should know before trusting the rest.
    horizons: the words for each horizon that can be chosen.
    """

    kind: str
    title: str
    facts: Sequence[str]
    sections: Sequence[Section]
    cautions: Sequence[str] = ()
    horizons: Mapping[int, str] = field(default_factory=dict)

    def pictures(self) -> Iterator[Chart | GridMap]:
        for section in self.sections:
            yield from (block for block in section.blocks if isinstance(block, Chart | GridMap))

    @property
    def choosers(self) -> dict[str, Chooser]:
        return {section.chooser.name: section.chooser for section in self.sections if section.chooser}


def floats(values: object) -> Floats:
    """None becomes NaN."""
    return np.array(values, float)
