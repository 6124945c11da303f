"""Reading a run's tables part by part into arrays whose size does not depend on the run's length."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from areacast.reporting.grid.timeline import Timeline
from cases.arrays import Floats, Ints
from cases.errors import InputError


class Slab(NamedTuple):
    """The rows of one part and one horizon. `which` is its place, and a column is (steps, elements)."""

    which: int
    step: Ints
    columns: dict[str, Floats]


def parts(table: Path) -> list[Path]:
    return sorted(table.glob("part-*.parquet"))


def read_part(part: Path, columns: Sequence[str] | None = None) -> pa.Table:
    try:
        with pq.ParquetFile(part, memory_map=True) as file:
            return file.read(columns, use_threads=False, use_pandas_metadata=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot read {part}: {error}") from None


def whole(table: Path) -> pd.DataFrame:
    """One of the tables that have a single part."""
    return read_part(table / "part-000000000.parquet").to_pandas()


def elements(table: Path, keys: Sequence[str]) -> pd.DataFrame:
    """The keys of the rows that each time and horizon has. Their order is the same throughout."""
    for part in parts(table):
        if len(rows := read_part(part, ["time", "horizon", *keys])):
            time, horizon = rows["time"].to_numpy(), rows["horizon"].to_numpy()
            return rows.slice(0, np.sum((time == time[0]) & (horizon == horizon[0]))).to_pandas()[keys]
    return pd.DataFrame(columns=keys)


def slabs(
    table: Path, count: int, timeline: Timeline, always: Sequence[str], lately: Sequence[str] = ()
) -> Iterator[Slab]:
    """From the last part to the first. `count` is that of the elements.

    The columns in `lately` are read only as far back as the recent steps go.
    """
    late = True
    for part in reversed(parts(table) if count else []):
        if not (names := [*always, *(lately if late else [])]):
            return
        rows = read_part(part, ["time", "horizon", *names])
        step, horizon = timeline.steps(rows["time"], count), rows["horizon"].to_numpy()[::count]
        columns = {name: rows[name].to_numpy() for name in names}
        late = late and bool((step >= min(timeline.recent_from)).all())
        for which, wanted in enumerate(timeline.horizons):
            # While a run goes on, its tables may be ahead of its summary.
            if (own := (horizon == wanted) & (step < timeline.end(wanted))).any():
                yield Slab(which, step[own], {name: c.reshape(-1, count)[own] for name, c in columns.items()})


class Recent(dict[str, Floats]):
    """Each column's last steps, as (horizons, elements, steps)."""

    def __init__(self, timeline: Timeline, count: int, names: Sequence[str]) -> None:
        shape = (len(timeline.horizons), count, timeline.recent_steps)
        super().__init__({name: np.full(shape, np.nan) for name in names})
        self.first = timeline.recent_from

    def add(self, slab: Slab) -> None:
        place = slab.step - self.first[slab.which]
        if (late := place >= 0).any():
            for name, values in self.items():
                values[slab.which][:, place[late]] = slab.columns[name][late].T


class Fold:
    """(horizons, elements, periods) `values`: what `how`, such as `np.fmax`, makes of each period's steps."""

    def __init__(self, timeline: Timeline, count: int, how: np.ufunc) -> None:
        self.timeline, self.how = timeline, how
        shape = (len(timeline.horizons), count, timeline.periods)
        self.values: Floats = np.full(shape, 0.0 if how is np.add else np.nan)

    def add(self, slab: Slab, values: Floats) -> None:
        period = slab.step[slab.step < self.timeline.done] // self.timeline.span
        if len(period):
            starts = np.flatnonzero(np.diff(period, prepend=-1))
            folded = self.how.reduceat(values[: len(period)], starts, axis=0).T
            held = self.values[slab.which]
            held[:, period[starts]] = self.how(held[:, period[starts]], folded)


class PeriodRatio:
    """In each period, one sum over another. With the default divisor it is a mean. Gaps are left out."""

    def __init__(self, timeline: Timeline, count: int) -> None:
        self.top, self.bottom = Fold(timeline, count, np.add), Fold(timeline, count, np.add)

    def add(self, slab: Slab, top: Floats, bottom: Floats | float = 1.0) -> None:
        known = np.isfinite(top)
        self.top.add(slab, np.where(known, top, 0))
        self.bottom.add(slab, np.where(known, bottom, 0))

    @property
    def values(self) -> Floats:
        return ratio(self.top.values, self.bottom.values)


class Errors:
    """(horizons, elements) sums over the scored steps, of absolute errors, absolute values and ones."""

    def __init__(self, timeline: Timeline, count: int) -> None:
        self.first = timeline.scored_from
        self.error, self.size, self.steps = np.zeros((3, len(timeline.horizons), count))

    def add(self, slab: Slab, forecast: Floats, actual: Floats) -> None:
        first = np.searchsorted(slab.step, self.first)
        error = np.abs(forecast[first:] - actual[first:])
        known = np.isfinite(error)
        self.error[slab.which] += error.sum(axis=0, where=known)
        self.size[slab.which] += np.abs(actual[first:]).sum(axis=0, where=known)
        self.steps[slab.which] += known.sum(axis=0)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """NaN where the divisor is zero."""
    quotient: Floats = np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom != 0)
    return quotient
