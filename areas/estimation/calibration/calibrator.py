"""Once a day, an area whose residuals are more than chance corrects its lines and its meters."""

from typing import ClassVar, NamedTuple

import numpy as np

from areas.estimation.calibration.meter_corrections import MeterCorrections
from areas.estimation.calibration.noise import with_noise_of
from areas.estimation.calibration.parameters import improve_parameters
from areas.estimation.calibration.refit import Corrections, WindowFit
from areas.estimation.calibration.stuck import StuckMeterCheck
from areas.estimation.calibration.window import HourlyWindow
from areas.estimation.configured import ConfiguredModel
from areas.estimation.identification.misfit import MeterSites
from cases.arrays import Floats
from cases.measurements.injections import Injections
from cases.switching.configuration import LINE_PARAMETERS, RATIO, Configuration

MOST_PASSES = 6
SETTLED_GAIN, SETTLED_NOISE = 30.0, 1.3
TOLERATED_COST = 30.0  # Forgetting a mended fault may raise the cost of the window this much.
LONGEST_REST_DAYS = 8


class Calibration(NamedTuple):
    """What an area has found to be wrong.

    Attributes:
        lines, line_std: (branches, 3) the shares by which r, x and b exceed the case's, and their errors.
    """

    lines: Floats
    line_std: Floats
    meters: MeterCorrections


class Calibrator:
    """Attributes:
    rest_days: how long it waits after the next calibration. That doubles while residuals keep standing.
    """

    remembers: ClassVar = {
        "window": "window",
        "line_std": "line_std",
        "next_day": "next_day",
        "rest_days": "rest_days",
        **{name: f"meters.{name}" for name in MeterCorrections._fields},
    }

    def __init__(
        self, model: ConfiguredModel, sites: MeterSites, injections: Injections, steps_per_day: int
    ) -> None:
        self.model, self.sites = model, sites
        self.stuck = StuckMeterCheck(model.layout, injections)
        self.window = HourlyWindow(model.layout, model.network.as_in_case(), steps_per_day)
        self.meters = MeterCorrections.none(len(model.layout.meters))
        self.line_std = np.zeros((model.network.all_closed.branches, len(LINE_PARAMETERS)))
        self.next_day, self.rest_days = 0, 1

    def is_due(self, day: int) -> bool:
        """It is asked at the end of each day."""
        raised = np.zeros(len(self.model.layout.channels), bool)
        raised[
            self.model.layout.meter_channel[self.meters.noise_factor > self.meters.common_noise_factor]
        ] = True
        if not self.window.has_standing_residuals(raised):
            self.next_day, self.rest_days = day, 1
            return False
        return day >= self.next_day

    def calibrate(self, day: int, configuration: Configuration) -> Configuration:
        """Correct the meters, and return the configuration with corrected lines."""
        self.next_day, self.rest_days = day + self.rest_days, min(2 * self.rest_days, LONGEST_REST_DAYS)
        self.meters = self.stuck.ignoring_stuck(self.window, self.meters)
        before = Corrections(configuration.correction[:, :RATIO], self.meters)
        fit = WindowFit(self.model, self.window, before)
        found, line_std = self._improve(fit, before)
        found = found._replace(meters=self._without_clusters(found.meters))
        # A fault that began in the course of the day, for one, fits no single correction.
        if WindowFit(self.model, self.window, found).cost > fit.cost + TOLERATED_COST:
            return configuration
        self.meters, self.line_std = found.meters, line_std
        return configuration._replace(
            correction=np.column_stack([found.lines, configuration.correction[:, RATIO]])
        )

    def _improve(self, fit: WindowFit, found: Corrections) -> tuple[Corrections, Floats]:
        """Estimate the noise and the parameters in turn. Returns the errors of the lines' corrections too."""
        line_std = self.line_std
        for _ in range(MOST_PASSES):
            meters = with_noise_of(fit.scans, self.model.layout, found.meters)
            noise_change = np.abs(np.log(meters.noise_factor / found.meters.noise_factor)).max(initial=0)
            found = found._replace(meters=meters)
            if noise_change:
                fit = WindowFit(self.model, self.window, found)
            step = improve_parameters(fit, self.window.readings, found)
            found, line_std = step.corrections, np.where(np.isnan(step.line_std), line_std, step.line_std)
            if noise_change < np.log(SETTLED_NOISE) and step.gain < SETTLED_GAIN:
                break
            fit = WindowFit(self.model, self.window, found)
        return found, line_std

    def findings(self, configuration: Configuration) -> Calibration:
        return Calibration(configuration.correction[:, :RATIO], self.line_std, self.meters)

    def _without_clusters(self, meters: MeterCorrections) -> MeterCorrections:
        """Where several instruments at one node seem to be biased, the model is the likelier culprit.

        Correcting them would hide that, so they are left to be marked as a misfit.
        """
        layout = self.model.layout
        is_biased = np.zeros((1, len(layout.channels)), bool)
        is_biased[0, layout.meter_channel[(meters.offset != 0) | (meters.gain_error != 0)]] = True
        clustered = self.sites.touching(self.sites.count_at_nodes(is_biased)[0] >= 2)[layout.meter_channel]
        return meters._replace(
            offset=np.where(clustered, 0.0, meters.offset),
            gain_error=np.where(clustered, 0.0, meters.gain_error),
            noise_factor=np.where(clustered, meters.common_noise_factor, meters.noise_factor),
        )
