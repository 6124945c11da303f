"""The arrays that the estimator's kernels work on. A scan is all the readings of one time."""

from typing import NamedTuple

from areas.numerics.kernel import kernel
from cases.arrays import Bools, Floats, Ints

# What became of a reading. DROPPED: the other meters contradict it. DOUBTED: it jumped far from its forecast.
# UNSUPPLIED: its bus has no voltage.
USED, MISSING, DROPPED, DOUBTED, UNSUPPLIED = range(5)

# The entries of `Scan.summary`.
WEIGHTED_RESIDUAL, PLAIN_RESIDUAL, TOTAL_LOAD_VARIANCE = range(3)


class InjectionSeries(NamedTuple):
    """Describes the series of loads and generators. A series is the P or the Q of one of them.

    Attributes:
        channel: (series,) the net injection that it is part of. These are the problem's first channels.
        channel_count: how many such channels there are.
        has_series: (channel_count,) false for a node with neither load nor generator.
        is_free: (channel_count,) true for the Q of a source that is none of the generators.
        sign: (series,) −1 for a load and 1 for a generator.
        is_active_load: (series,) 1 for a load's P, and otherwise 0.
    """

    channel: Ints
    channel_count: int
    has_series: Bools
    is_free: Bools
    sign: Floats
    is_active_load: Floats


class Scan(NamedTuple):
    """One scan, or with a leading axis a block of scans. The kernels fill in the arrays in place.

    Attributes:
        state, state_variance: (nodes × components,). The state comes in as the start, or as NaN.
        power, power_variance: (series,) come in as the readings, and leave as the estimates.
        power_status: (series,) what became of each of those readings.
        z, w: (channels,) the readings and their weights. z leaves as the fitted values h(x).
        variance: (channels,) of the fitted values.
        status: (channels,) what became of each reading. A net injection is dropped if one of its series is.
        normalised: (channels,) each residual in its own standard deviations, and 0 where there is no weight.
        summary: (3,) the mean square residual of Tajer's (26), weighted and plain, and the variance of the
            area's total active load. The residuals are infinite if the fit failed.
    """

    state: Floats
    state_variance: Floats
    power: Floats
    power_variance: Floats
    power_status: Ints
    z: Floats
    w: Floats
    variance: Floats
    status: Ints
    normalised: Floats
    summary: Floats

    def rows(self, steps: slice | int) -> "Scan":
        """Views of some scans of a block, or of one."""
        return Scan(*[array[steps] for array in self])

    def start_from(self, rows: slice | int, other: "Scan", its_rows: slice | int) -> None:
        """Copy what a fit reads from some scans of another block."""
        self.state[rows], self.power[rows] = other.state[its_rows], other.power[its_rows]
        self.power_variance[rows] = other.power_variance[its_rows]
        self.power_status[rows], self.status[rows] = other.power_status[its_rows], other.status[its_rows]
        self.z[rows], self.w[rows] = other.z[its_rows], other.w[its_rows]

    def copy(self) -> "Scan":
        return Scan(*(array.copy() for array in self))


@kernel
def scan_at(block: Scan, t: int) -> Scan:
    """Views of one scan of a block."""
    return Scan(
        state=block.state[t],
        state_variance=block.state_variance[t],
        power=block.power[t],
        power_variance=block.power_variance[t],
        power_status=block.power_status[t],
        z=block.z[t],
        w=block.w[t],
        variance=block.variance[t],
        status=block.status[t],
        normalised=block.normalised[t],
        summary=block.summary[t],
    )
