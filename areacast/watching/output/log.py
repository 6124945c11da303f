"""The log: a line for each step, and notices about the input."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.setup.run_setup import WARM_UP_DAYS, RunSetup
from areacast.parallel.status import say
from areas.quantities import P
from cases.arrays import Ints
from cases.tabular.names import counted

KEPT_NOTICES = 20


class WatchLog:
    """Attributes:
    notices: the latest ones, which the summary and the report show.
    has_news: whether there is a notice that the summary lacks.
    """

    def __init__(self, quiet: bool) -> None:
        self._quiet, self.has_news = quiet, False
        self.notices: deque[dict[str, str]] = deque(maxlen=KEPT_NOTICES)

    def say(self, line: str) -> None:
        if not self._quiet:
            say(line)

    def notify(self, text: str) -> None:
        """Report a fault of the input. Even a quiet watch does that."""
        # The name of a file may hold a line break, or bytes that are no text.
        text = "".join(letter if letter.isprintable() else "?" for letter in text)
        say(text)
        self.notices.append({"time": datetime.now(UTC).isoformat(timespec="seconds"), "text": text})
        self.has_news = True


def step_lines(setup: RunSetup, result: BlockResult, rows: Mapping[str, Sequence[pa.Table]]) -> Iterator[str]:
    """`rows` are those that the block added to the tables."""
    scans, forecast, clock, base_mva = (
        result.scans,
        result.output.forecasts[0],
        setup.clock,
        setup.grid.base_mva,
    )
    readings = np.count_nonzero(~np.isnan(scans.readings.value), axis=1)
    flags, events = (_rows_by_step(rows[name], scans.times) for name in ("flags", "events"))
    now_mw, ahead_mw = (
        point.load[..., P].sum(axis=1) * base_mva for point in (result.output.estimate, forecast)
    )
    minutes = setup.settings.horizons[0] * clock.step.total_seconds() / 60
    ahead = f"{minutes:g} min" if minutes % 60 else f"{minutes / 60:g} h"
    for step, time in enumerate(scans.times.tz_convert(clock.timezone) if clock.timezone else scans.times):
        has_forecast = scans.first + step >= WARM_UP_DAYS * clock.steps_per_day
        yield (
            f"{time.isoformat(' ', 'minutes')}  {counted(readings[step], 'reading')}, "
            f"{counted(flags[step], 'flag')}, {counted(events[step], 'event')}; load {now_mw[step]:,.1f} MW, "
            + (f"in {ahead} {ahead_mw[step]:,.1f} MW" if has_forecast else "warming up")
        )


def _rows_by_step(tables: Sequence[pa.Table], times: pd.DatetimeIndex) -> Ints:
    nanoseconds = np.concatenate([table["time"].cast(pa.int64()).to_numpy() for table in tables])
    return np.bincount(np.searchsorted(times.as_unit("ns").asi8, nanoseconds), minlength=len(times))
