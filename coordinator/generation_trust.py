"""How far reconciling trusts the forecasts of generation, against those of the loads."""

import numpy as np

from areas.quantities import Gaussian, P
from cases.arrays import Bools, Floats
from cases.measurements.injections import Injections

TOLERATED_DEVIATIONS = 2.0


def with_generation_weighed(
    forecast: Gaussian, estimate: Floats, is_scheduled: Bools, injections: Injections, factor: Floats
) -> Gaussian:
    """Raise the generators' variances by `factor`, since their forecasts follow from those of the loads.

    A schedule is news of its own. So a scheduled P keeps its variance, and the factor on the other units' P
    falls to 1 as more of the generation is scheduled.

    Args:
        forecast, estimate: (steps, injections, components).
        is_scheduled: (steps, generators).
        factor: (steps,).
    """
    generators, variance = injections.generators, forecast.variance.copy()
    variance[:, generators] *= factor[:, None, None]
    if is_scheduled.any():
        output = np.abs(forecast.mean[:, generators, P]) + 1e-12
        share = output * ~is_scheduled / output.sum(axis=1, keepdims=True)
        unscheduled_share = share.sum(axis=1, keepdims=True)
        own = forecast.variance[:, generators, P] * np.where(
            is_scheduled, 1.0, factor[:, None] ** unscheduled_share
        )
        # The units without a schedule make up for what the scheduled ones do unexpectedly.
        excess = _squared_imbalance(forecast, estimate, injections) * is_scheduled.any(axis=1)
        variance[:, generators, P] = own + share / (unscheduled_share + 1e-12) * excess[:, None]
    return Gaussian(forecast.mean, variance)


def _squared_imbalance(forecast: Gaussian, estimate: Floats, injections: Injections) -> Floats:
    """(steps,) of generation against load and the present losses, less what the usual errors explain."""
    imbalance = (forecast.mean[..., P] - estimate[..., P]) @ injections.sign
    usual = TOLERATED_DEVIATIONS**2 * forecast.variance[..., P].sum(axis=1)
    excess: Floats = np.maximum(imbalance**2 - usual, 0.0)
    return excess
