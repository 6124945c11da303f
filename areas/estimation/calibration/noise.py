"""How noisy the meters really are, whatever standard deviations they state."""

import numpy as np

from areas.estimation.calibration.meter_corrections import IGNORED, MeterCorrections
from areas.estimation.calibration.window import HOURS
from areas.estimation.layout import ChannelLayout
from areas.estimation.scan import Scan
from cases.arrays import Bools, Floats

MEDIAN_DIFFERENCE = 0.954  # This is the median of |a − b| for independent standard normal a and b.
# A factor is applied only beyond these, which one day's chance does not reach.
COMMON_EXCESS, OWN_EXCESS = 1.3, 2.5
LEAST_REDUNDANCY = 0.002  # A reading that no other checks has no residual, whatever its noise.
SMALLEST_FACTOR, LARGEST_FACTOR = 0.2, 1e4


def noise_levels(fitted: Scan) -> Floats:
    """(channels,) the spread of the normalised residuals, or NaN where too few are known.

    It is taken from successive differences, which a standing error leaves as they are.
    """
    is_checked = (fitted.normalised != 0) & (1 - fitted.w * fitted.variance > LEAST_REDUNDANCY)
    residual = np.where(is_checked, fitted.normalised, np.nan)
    # Sorting puts NaN last. It gives the medians several times faster than `np.nanmedian` does.
    difference = np.sort(np.abs(np.diff(residual, axis=0)), axis=0)
    count, channel = np.count_nonzero(~np.isnan(difference), axis=0), np.arange(difference.shape[1])
    median = (difference[(count - 1) // 2, channel] + difference[count // 2, channel]) / 2
    return np.where(count >= HOURS // 2, median / MEDIAN_DIFFERENCE, np.nan)


def with_noise_of(fitted: Scan, layout: ChannelLayout, present: MeterCorrections) -> MeterCorrections:
    """One round of variance component estimation. The fits must have used the present corrections."""
    of_channel = noise_levels(fitted)
    level = of_channel[layout.meter_channel]
    # A reading that is stated to be exact has the largest weight, which no factor changes.
    is_known = ~np.isnan(level) & (fitted.w < layout.problem.max_weight / 2)[:, layout.meter_channel].any(
        axis=0
    )
    is_ignored = present.noise_factor == IGNORED
    is_known &= ~is_ignored
    if not is_known.any():
        return present
    factor = np.where(is_known, level, 1.0) * present.noise_factor
    common = float(np.clip(np.median(factor[is_known]), SMALLEST_FACTOR, LARGEST_FACTOR))
    if 0.5 < common < COMMON_EXCESS:
        common = 1.0
    was_raised = present.noise_factor > present.common_noise_factor
    may_rise = was_raised | _is_own_noise(of_channel, fitted, layout)[layout.meter_channel]
    is_raised = np.where(is_known, may_rise & (factor > OWN_EXCESS * common), was_raised)
    factor = np.where(is_raised, np.minimum(factor, LARGEST_FACTOR), common)
    return present._replace(
        noise_factor=np.where(is_ignored, IGNORED, factor),
        common_noise_factor=np.array([common]),
    )


def _is_own_noise(level: Floats, fitted: Scan, layout: ChannelLayout) -> Bools:
    """(channels,). A precise meter's residual is mostly that of its neighbours.

    So its noise is raised only if it is the noisiest around. A later round would not lower it again.
    """
    level, rows = np.nan_to_num(level), layout.channels.rows
    channel = np.repeat(np.arange(len(level)), np.diff(rows.indptr))
    at_node, around = np.zeros(rows.shape[1]), np.zeros(len(level))
    np.maximum.at(at_node, rows.indices, level[channel])
    np.maximum.at(around, channel, at_node[rows.indices])
    redundancy = 1 - np.median(fitted.w * fitted.variance, axis=0)
    is_own: Bools = (level >= around) | (redundancy > 0.5)
    return is_own
