"""Taking the frames of PMUs."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from areacast.watching.intake.files import remarks
from areacast.watching.intake.journal import Journal
from areacast.watching.intake.scans import Scans
from cases.errors import InputError
from cases.measurements.samples import phasor_samples
from cases.measurements.tags.tag_map import TagMap
from cases.pmu.client import PmuClient
from cases.pmu.phasors import PhasorFrame

# Frames are stored this often, and at once when they reach the time of a scan.
STORE_EVERY_S = 5.0
# A new connection has this long to bring frames before its silence is reported.
CONNECTING_S = 3.0
SAME_INSTANT_S = 1e-3


class PmuIntake:
    """One PMU or concentrator. It reports each trouble once, when that begins."""

    def __init__(self, address: str, tags: TagMap, notify: Callable[[str], None]) -> None:
        self._client, self._tags, self._notify = PmuClient(address), tags, notify
        self._frames: list[PhasorFrame] = []
        self._began = self._stored_at = 0.0
        self._last_s = -1.0
        self._problem, self._remark = "", ""

    def start(self) -> None:
        self._began = time.monotonic()
        self._client.start()

    def close(self) -> None:
        self._client.close()

    def counts(self) -> dict[str, str | int]:
        return {"address": str(self._client.address), "problem": self._client.problem} | vars(
            self._client.counts
        )

    def take(self, scans: Scans, journal: Journal) -> None:
        self._report_connection()
        self._frames += self._client.take()
        if not self._frames:
            return
        last_s, now, times = self._frames[-1].time_ns / 1e9, time.monotonic(), scans.times
        reaches_scan = np.ptp((np.array([last_s, self._last_s]) - times.phase_s) // times.step_s) > 0
        if reaches_scan or now >= self._stored_at + STORE_EVERY_S:
            frames, self._frames, self._stored_at, self._last_s = self._frames, [], now, last_s
            remark = self._store(frames, scans, journal)
            # The same trouble gives another count and time in each batch.
            if remark and remark[:10] != self._remark[:10]:
                self._notify(f"The PMU at {self._client.address} {remark}.")
            self._remark = remark

    def _store(self, frames: Sequence[PhasorFrame], scans: Scans, journal: Journal) -> str:
        """Returns what was wrong with the frames, if anything."""
        if not any(frame.time_is_reliable for frame in frames):
            return "says that its clock has failed, so its frames are left out"
        try:
            samples = scans.checked(phasor_samples(frames, self._tags), str(self._client.address))
        except InputError as error:
            return f"cannot be used: {error}"
        if not len(samples.keys):
            return f"sends no phasor that the tags file names; its first is {''.join(frames[0].tags[:1])!r}"
        if not scans.times.is_sampled:
            # All angles turn together, so each PMU must give the frame of the very same instant.
            samples = samples.keep(scans.times.unsuitability(samples.seconds) <= SAME_INSTANT_S)
        with journal.transaction():
            arrival = scans.add(samples, time.time(), is_file=False)
        return next(remarks(arrival, scans.times, may_repeat=True), "")

    def _report_connection(self) -> None:
        problem, address = self._client.problem, self._client.address
        if bool(problem) != bool(self._problem) and time.monotonic() > self._began + CONNECTING_S:
            self._problem = problem
            self._notify(
                f"No frames come from {address}: {problem}." if problem else f"Frames come from {address}."
            )
