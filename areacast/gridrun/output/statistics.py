"""What the areas and the ranks say about themselves at the end of a run."""

import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from typing import Any, NamedTuple

from areacast.parallel.messages.transport import Transport
from areas.estimation.calibration.calibrator import Calibration
from areas.prediction.area_predictors import ExpertLosses
from cases.arrays import Ints

MAXRSS_PER_MB = 2**20 if sys.platform == "darwin" else 2**10


class Phase(StrEnum):
    """What a rank spends its processor time on. `WEIGHTING` is all that the coordinator does itself."""

    SIMULATING = "simulating"
    ESTIMATING = "estimating"
    PREDICTING = "predicting"
    WEIGHTING = "weighting"
    RECONCILING = "reconciling"
    INTERVALS = "intervals"
    SECURITY = "security"
    RECORDING = "recording"
    CHECKPOINT = "checkpoint"
    MESSAGES = "messages"


class PhaseTimer:
    """It measures processor time, which stays true when ranks share a core."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.restart()

    def restart(self) -> None:
        self.seconds: defaultdict[Phase, float] = defaultdict(float)
        self.process_began, self.messages_began = time.process_time(), self._transport.cpu_s

    @contextmanager
    def phase(self, phase: Phase) -> Iterator[None]:
        """The time for any messages within it is left out."""
        began = time.thread_time() - self._transport.cpu_s
        yield
        self.seconds[phase] += time.thread_time() - self._transport.cpu_s - began


class AreaStatistics(NamedTuple):
    """Attributes:
    unobservable_nodes: positions among the area's own nodes.
    expert_losses, angle_losses: for each horizon, those of the area's own experts, and the
        `Aggregator.losses` of the shared angles.
    """

    compute_s: float
    unobservable_nodes: Ints
    has_angle_reference: bool
    calibration: Calibration
    expert_losses: list[ExpertLosses]
    angle_losses: list[dict[str, float]]


class RankStatistics(NamedTuple):
    """One entry of `timings.ranks` in the summary. Its areas count from 1.

    Attributes:
        compute_s: the sum of the phases, without checkpoints and messages.
        cpu_s: all of the process's time since the loop began, on all of its threads.
    """

    rank: int
    areas: list[int]
    compute_s: float
    communication_s: float
    waiting_s: float
    sent_bytes: int
    peak_memory_mb: float | None
    cpu_s: float
    phases_s: dict[str, float]


class WorkerStatistics(NamedTuple):
    """`serial_s` is that of each of the rank's `StateRelay`s, by its label."""

    areas: dict[int, AreaStatistics]
    rank: RankStatistics
    serial_s: dict[str, float]


def rank_statistics(transport: Transport, areas: list[int], timer: PhaseTimer) -> RankStatistics:
    phases = timer.seconds | {Phase.MESSAGES: transport.cpu_s - timer.messages_began}
    return RankStatistics(
        rank=transport.rank,
        areas=[area + 1 for area in areas],
        compute_s=sum(each for phase, each in timer.seconds.items() if phase != Phase.CHECKPOINT),
        communication_s=transport.communication_s,
        waiting_s=transport.waiting_s,
        sent_bytes=transport.sent_bytes,
        peak_memory_mb=_peak_memory_mb(),
        cpu_s=time.process_time() - timer.process_began,
        phases_s={phase.value: phases[phase] for phase in Phase if phases.get(phase)},
    )


def timings(areas: Sequence[AreaStatistics], workers: Sequence[WorkerStatistics]) -> dict[str, Any]:
    """The part of the summary's `timings` that adds up the ranks."""
    phases: Counter[str] = Counter()
    relays: Counter[str] = Counter()
    for worker in workers:
        phases.update(worker.rank.phases_s)
        relays.update(worker.serial_s)
    of_coordinator = (Phase.WEIGHTING, Phase.RECONCILING, Phase.INTERVALS, Phase.RECORDING)
    return {
        "simulator_s": float(phases[Phase.SIMULATING]),
        "recording_s": float(phases[Phase.RECORDING]),
        "coordinator_s": float(sum(phases[phase] for phase in of_coordinator)),
        # The relays run side by side, so the slowest sets the pace.
        "serial_s": float(max(relays.values())),
        "areas_s": [area.compute_s for area in areas],
        "ranks": [worker.rank._asdict() for worker in workers],
    }


def _peak_memory_mb() -> float | None:
    try:
        import resource
    except ImportError:  # Windows has no such module.
        return None
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MAXRSS_PER_MB
