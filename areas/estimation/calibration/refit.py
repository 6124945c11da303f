"""Fitting the stored scans again, with other corrections and without pseudo-measurements."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from areas.estimation.bad_data import normalise_residuals, sum_net_injections
from areas.estimation.calibration.meter_corrections import MeterCorrections
from areas.estimation.calibration.window import HOURS, STANDING_DROPS, HourlyWindow
from areas.estimation.configured import DROP_COST, UNSOLVED_COST, ConfiguredModel
from areas.estimation.restrictions import restrict
from areas.estimation.scan import DROPPED, Scan
from areas.estimation.tracking import EstimationTask
from areas.estimation.wls.gauss_newton import fit
from areas.estimation.wls.uncertainty import variances
from areas.numerics.kernel import kernel
from cases.arrays import Bools, Floats
from cases.switching.configuration import RATIO, Configuration

UNREAD_VARIANCE = 1e6
WEIGHTLESS = 1e3  # A larger noise factor than this costs no more.


class Corrections(NamedTuple):
    """Attributes:
    lines: (branches, 3) the columns of `Configuration.correction` for r, x and b.
    """

    lines: Floats
    meters: MeterCorrections


class WindowFit:
    """The window's scans under one set of corrections.

    Passing gross errors are left out. A reading that is wrong in many scans is the evidence, and is kept.

    Attributes:
        scans: the fits, once `fits` has run. One that failed has no residuals.
        cost: as in `TrialFit`, for the whole window. Raising the noise of a meter has its cost too.
    """

    def __init__(self, model: ConfiguredModel, window: HourlyWindow, corrections: Corrections) -> None:
        self.model = model
        readings = corrections.meters.apply(model.layout.meters, window.readings)
        self.unfitted = model.layout.scans(readings, window.state)
        self.configurations = window.configurations.copy()
        self.configurations.correction[..., :RATIO] = corrections.lines
        self.left_out = np.zeros(self.unfitted.z.shape, bool)
        self.cost = HOURS * (
            UNSOLVED_COST + 2 * np.log(corrections.meters.noise_factor.clip(max=WEIGHTLESS)).sum()
        )
        for _, _, scan in self.fits(model.task.threshold):
            used = scan.w > 0
            squares = scan.w[used] @ model.layout.problem.residual[used] ** 2
            self.cost += squares + DROP_COST * np.count_nonzero(scan.status == DROPPED) - UNSOLVED_COST
        dropped = self.scans.status == DROPPED
        self.left_out = dropped & (dropped.sum(axis=0) < STANDING_DROPS)

    def fits(self, threshold: float = np.inf) -> Iterator[tuple[int, Configuration, Scan]]:
        """Each hour that can be solved. The model is linearised at its fit until the next is asked for."""
        self.scans, task = self.unfitted.copy(), self.model.task._replace(threshold=threshold)
        for hour in range(HOURS):
            configuration, scan = self.configurations.at(hour), self.scans.rows(hour)
            self.model.configure(configuration)
            if _refit(task, scan, self.left_out[hour]):
                yield hour, configuration, scan
            else:
                scan.normalised[:] = 0.0

    def fit_all(self, threshold: float = np.inf) -> Scan:
        for _ in self.fits(threshold):
            pass
        return self.scans


@kernel
def _refit(task: EstimationTask, scan: Scan, left_out: Bools) -> bool:
    problem, series = task.problem, task.series
    restrict(task.restrictions, series, scan)
    for s in range(len(scan.power)):
        if np.isnan(scan.power[s]):
            scan.power[s], scan.power_variance[s] = 0.0, UNREAD_VARIANCE
    sum_net_injections(problem, series, scan)
    for c in range(len(scan.w)):
        if left_out[c] or scan.w[c] <= 1 / UNREAD_VARIANCE:
            scan.w[c] = 0.0
    for _ in range(3 + len(scan.w) // 5):
        last_step = fit(problem, scan.state, scan.z, scan.w)
        variances(problem, scan.state_variance, scan.variance)
        worst = normalise_residuals(problem, series, scan)
        if not abs(scan.normalised[worst]) > task.threshold:
            return last_step < 1e-3
        for c in (worst, problem.partner[worst]):
            if c >= 0:
                scan.w[c], scan.status[c] = 0.0, DROPPED
    return False
