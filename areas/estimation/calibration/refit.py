"""Fitting the stored scans again, with other corrections and without pseudo-measurements."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from areas.estimation.bad_data import normalise_residuals, sum_net_injections
from areas.estimation.calibration.meter_corrections import MeterCorrections
from areas.estimation.calibration.window import HOURS, STANDING_DROPS, HourlyWindow
from areas.estimation.configured import DROP_COST, UNSOLVED_COST, ConfiguredModel
from areas.estimation.restrictions import Restrictions, restrict
from areas.estimation.scan import DROPPED, InjectionSeries, Scan
from areas.estimation.wls.gauss_newton import fit
from areas.estimation.wls.problem import WlsProblem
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
        cost: as in `TrialFit`, for the whole window. Raising the noise of a meter has its cost too.
    """

    def __init__(self, model: ConfiguredModel, window: HourlyWindow, corrections: Corrections) -> None:
        self.model = model
        readings = corrections.meters.apply(model.layout.meters, window.readings)
        self._unfitted = model.layout.scans(readings, window.state)
        configurations = window.configurations.copy()
        configurations.correction[..., :RATIO] = corrections.lines
        self._configurations = [configurations.at(hour) for hour in range(HOURS)]
        self._fitted, self._left_out = self._unfitted.copy(), np.zeros(self._unfitted.z.shape, bool)
        self._solved, costs = np.zeros(HOURS, bool), np.full(HOURS, UNSOLVED_COST)
        for hour in range(HOURS):
            if self._fit(hour, self._fitted, model.task.threshold):
                costs[hour] = self._fitted.w[hour] @ model.layout.problem.residual**2
        dropped = self._fitted.status == DROPPED
        noise_cost = HOURS * 2 * np.log(corrections.meters.noise_factor.clip(max=WEIGHTLESS)).sum()
        self.cost = costs.sum() + DROP_COST * np.count_nonzero(dropped[self._solved]) + noise_cost
        self._left_out = dropped & (dropped.sum(axis=0) < STANDING_DROPS)

    @cached_property
    def scans(self) -> Scan:
        """The fits with the standing errors kept in. One that failed has no residuals."""
        fitted = self._fitted
        lacks_evidence = ((fitted.status == DROPPED) & ~self._left_out).any(axis=1)
        for hour in np.flatnonzero(lacks_evidence | ~self._solved).tolist():
            fitted.start_from(hour, self._unfitted, hour)
            if not self._fit(hour, fitted, np.inf):
                fitted.normalised[hour] = 0.0
        return fitted

    def each_again(self) -> Iterator[tuple[int, Configuration]]:
        """Each hour that `scans` has solved. It is the model's last fit until the next is asked for."""
        again = self._unfitted.copy()
        again.state[:] = self.scans.state
        for hour in np.flatnonzero(self._solved).tolist():
            if self._fit(hour, again, np.inf):
                yield hour, self._configurations[hour]

    def _fit(self, hour: int, scans: Scan, threshold: float) -> bool:
        self.model.configure(self._configurations[hour])
        task = self.model.task
        self._solved[hour] = solved = _refit(
            task.problem, task.series, task.restrictions, scans.rows(hour), self._left_out[hour], threshold
        )
        return solved


@kernel
def _refit(
    problem: WlsProblem,
    series: InjectionSeries,
    restrictions: Restrictions,
    scan: Scan,
    left_out: Bools,
    threshold: float,
) -> bool:
    restrict(restrictions, series, scan)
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
        if not abs(scan.normalised[worst]) > threshold:
            return last_step < 1e-3
        for c in (worst, problem.partner[worst]):
            if c >= 0:
                scan.w[c], scan.status[c] = 0.0, DROPPED
    return False
