"""What the areas and the ranks say about themselves at the end of a run."""

import sys
from typing import NamedTuple

from areacast.parallel.transport import Transport
from areas.estimation.calibration.calibrator import Calibration
from areas.prediction.area_predictors import ExpertLosses
from cases.arrays import Ints

MAXRSS_PER_MB = 2**20 if sys.platform == "darwin" else 2**10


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
    """One entry of `timings.ranks` in the summary. Its areas count from 1."""

    rank: int
    areas: list[int]
    compute_s: float
    communication_s: float
    waiting_s: float
    sent_bytes: int
    peak_memory_mb: float | None


def rank_statistics(transport: Transport, areas: list[int], compute_s: float) -> RankStatistics:
    return RankStatistics(
        rank=transport.rank,
        areas=[area + 1 for area in areas],
        compute_s=compute_s,
        communication_s=transport.communication_s,
        waiting_s=transport.waiting_s,
        sent_bytes=transport.sent_bytes,
        peak_memory_mb=_peak_memory_mb(),
    )


def _peak_memory_mb() -> float | None:
    try:
        import resource
    except ImportError:  # Windows has no such module.
        return None
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MAXRSS_PER_MB
