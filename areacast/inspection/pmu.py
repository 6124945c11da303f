"""Take a few frames from a PMU, and show what they hold."""

import time
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from areacast.files.spreadsheet import write_csv
from areacast.inspection.tags import check_new_file, write_tags_file
from cases.errors import InputError, RunError
from cases.pmu.client import PmuClient
from cases.pmu.configuration import StreamConfiguration
from cases.pmu.phasors import PhasorFrame, phasor_table
from cases.pmu.stream import StreamCounts
from cases.tabular.names import counted


@dataclass(frozen=True, eq=False)
class PmuSample:
    """Frames from one stream.

    Attributes:
        phasors: the columns time, tag, magnitude and angle_deg, in UTC and in RMS volts or amperes.
        configuration: the stream's latest.
        counts: of damaged frames, reconnects and so on, while the client was connected.
        problem: why fewer frames came than were asked for, or "".
    """

    phasors: pd.DataFrame
    frames: int
    configuration: StreamConfiguration
    counts: StreamCounts
    problem: str = ""


def _take(client: PmuClient, count: int, wait_s: float) -> list[PhasorFrame]:
    """Return fewer frames if the next one is more than `wait_s` late."""
    frames: list[PhasorFrame] = []
    last_at = time.monotonic()
    while len(frames) < count:
        period_s = client.configuration.period_s if client.configuration else 0.0
        if arrived := client.take(0.1):
            frames += arrived
            last_at = time.monotonic()
        elif time.monotonic() - last_at > period_s + wait_s:
            break
    return frames[:count]


def inspect_pmu(
    address: str,
    *,
    frames: int = 30,
    out: str | PathLike[str] | None = None,
    write_tags: str | PathLike[str] | None = None,
    wait_s: float = 10.0,
) -> PmuSample:
    """Connect to a PMU or a data concentrator by IEEE C37.118.2, and return the phasors of its next frames.

    Args:
        address: HOST:PORT/IDCODE for TCP, or udp://HOST:PORT/IDCODE.
        out: a CSV file for the phasors.
        write_tags: a new CSV file, with a row to fill in for each tag.
        wait_s: how long to wait for a frame that is due. If none has come by then, it is a `RunError`.
    """
    if frames < 1 or not wait_s > 0:
        raise InputError("--frames and --wait must be above 0")
    if out is not None and Path(out).is_dir():
        raise InputError(f"--out {out} is a folder; give the name of a CSV file")
    check_new_file(write_tags)
    with PmuClient(address) as client:
        taken = _take(client, frames, wait_s)
        problem = "" if len(taken) == frames else client.problem or "it sends no more data frames"
    if not taken or client.configuration is None:
        raise RunError(f"no frame came from {client.address} in {wait_s:g} s: {problem}")
    phasors = phasor_table(taken)
    if out is not None:
        write_csv(phasors.assign(time=phasors["time"].dt.strftime("%Y-%m-%d %H:%M:%S.%f+00:00")), Path(out))
    if write_tags is not None:
        units = ("A" if channel.is_current else "V" for channel in client.configuration.channels)
        write_tags_file(Path(write_tags), dict(zip(client.configuration.tags, units, strict=True)))
    return PmuSample(phasors, len(taken), client.configuration, client.counts, problem)


def describe_pmu(sample: PmuSample) -> str:
    """Say what the stream is and what went wrong in it, followed by a line for each tag."""
    configuration, counts, times = sample.configuration, sample.counts, sample.phasors["time"]
    rate = f", {1 / configuration.period_s:g} frames a second" if configuration.period_s else ""
    heading = (
        f"{counted(sample.frames, 'frame')} of {counted(len(configuration.stations), 'PMU')} with "
        f"{counted(len(configuration.tags), 'phasor')}{rate}, by configuration frame {configuration.number}"
    )
    if times.empty:
        return heading
    events = {
        "Damaged frames, skipped": counts.damaged,
        "Frames of another IDCODE, skipped": counts.foreign,
        "Frames without a configuration, skipped": counts.dropped,
        "Frames with values that are absent, flagged as bad or badly timed": counts.flagged,
        "Changes of configuration": counts.config_changes,
        "Reconnects": counts.reconnects,
    }
    kinds = pd.Series(
        [f"{'A' if each.is_current else 'V'} {each.component}".strip() for each in configuration.channels],
        configuration.tags,
    )
    by_tag = sample.phasors.groupby("tag", sort=False)
    figures = {
        "unit": kinds,
        "gaps": by_tag.size() - by_tag["angle_deg"].count(),
        "mean magnitude": by_tag["magnitude"].mean(),
        "last angle_deg": by_tag["angle_deg"].last(),
    }
    table = pd.DataFrame(figures, index=by_tag.size().index.rename(None))
    return "\n".join(
        [
            heading,
            f"From {times.min():%Y-%m-%d %H:%M:%S.%f} to {times.max():%Y-%m-%d %H:%M:%S.%f} (UTC)",
            *(f"- {event}: {count:,}" for event, count in events.items() if count),
            "",
            table.to_string(float_format="{:,.2f}".format, na_rep=""),
        ]
    )
