"""What an area's estimator makes of a block of scans."""

from dataclasses import dataclass

import numpy as np

from areas.quantities import Gaussian
from cases.arrays import Bools, Floats, Ints
from cases.switching.configuration import ConfigurationHistory


@dataclass(frozen=True)
class Estimate:
    """An area's estimates for a block of steps.

    Attributes:
        state: (steps, nodes, components), at the far ends of the tie lines too.
        power: (steps, injections, components). Without supply, it is what would have been drawn.
        flow: (steps, branches, components) into the from end of each branch.
        tie_flow: (steps, tie lines, components) into the area's own end of each.
        filled: (steps, injections, components) where a pseudo-measurement replaced the reading.
        meter_status: (steps, meters) what became of each reading; see `areas.estimation.scan`.
        weighted_residual, plain_residual: (steps,) the mean square residual, infinite where the fit failed.
        total_load_variance: (steps,) of the estimate of the total active load.
        configurations: those in which the scans were fitted.
        misfit: (steps, nodes) where no configuration explains the readings.
        on_pmu: (steps,) where the angles are in the PMUs' frame.
        slack_lead: (steps,) by how much the slack's angle exceeds that in the case; NaN without a slack.
    """

    state: Gaussian
    power: Gaussian
    flow: Gaussian
    tie_flow: Gaussian
    filled: Bools
    meter_status: Ints
    weighted_residual: Floats
    plain_residual: Floats
    total_load_variance: Floats
    configurations: ConfigurationHistory
    misfit: Bools
    on_pmu: Bools
    slack_lead: Floats

    @property
    def unsolved(self) -> Bools:
        return np.isinf(self.weighted_residual)
