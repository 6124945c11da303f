"""Who makes up the difference when a schedule moves some generators and says nothing of the others."""

import numpy as np

from areas.quantities import Gaussian, P
from cases.arrays import Bools, Floats
from cases.measurements.injections import Injections

TOLERATED_DEVIATIONS = 2.0


def allowing_for_imbalance(
    forecast: Gaussian, estimate: Floats, is_scheduled: Bools, injections: Injections
) -> Gaussian:
    """Widen the variances of the generators without a schedule, so that reconciling moves them and no load.

    Args:
        forecast, estimate: (steps, injections, components). The estimate gives the losses.
        is_scheduled: (steps, generators).
    """
    if not is_scheduled.any():
        return forecast
    imbalance = (forecast.mean[..., P] - estimate[..., P]) @ injections.sign
    excess = np.maximum(imbalance**2 - TOLERATED_DEVIATIONS**2 * forecast.variance[..., P].sum(axis=1), 0.0)
    output = np.abs(forecast.mean[:, injections.generators, P]) * ~is_scheduled
    share = output / (output.sum(axis=1, keepdims=True) + 1e-12) * is_scheduled.any(axis=1, keepdims=True)
    variance = forecast.variance.copy()
    variance[:, injections.generators, P] += share * excess[:, None]
    return Gaussian(forecast.mean, variance)
