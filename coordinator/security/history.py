"""The errors that the forecasts have made, as far as the estimates show them."""

from typing import ClassVar, NamedTuple

import numpy as np

from areas.aggregation.delay import Delay
from areas.quantities import MAGNITUDE, P, Q
from cases.arrays import Floats
from cases.network import Network
from coordinator.results import OperatingPoint
from coordinator.security.model import PastErrors
from coordinator.security.reversion import MeanReversion

WINDOW_STEPS = 672


class _Compared(NamedTuple):
    """What is compared between forecasts and estimates, as in `PastErrors`."""

    injection: Floats
    q: Floats
    vm: Floats


class ErrorHistory:
    """The last errors of one horizon. A row holds those of one step, and so keeps how they move together."""

    remembers: ClassVar = {"issued": "issued", "past": "past", "reversion": "reversion"}

    def __init__(self, network: Network, horizon: int, steps_per_day: int, warm_up: int) -> None:
        self.incidence = network.incidence()
        self.reversion = MeanReversion(network.nodes, horizon, steps_per_day, warm_up)
        widths = {"injection": network.nodes, "q": network.branches, "vm": network.nodes}
        self.issued = {name: Delay(horizon, width) for name, width in widths.items()}
        widths["noise"] = 2 * network.branches + network.nodes
        self.past = {name: np.empty((0, width), np.float32) for name, width in widths.items()}

    def advance(
        self, first_step: int, forecast: OperatingPoint, estimate: OperatingPoint, variance: OperatingPoint
    ) -> PastErrors:
        """Take a block's estimates and the forecasts issued in it, and return the errors that those need."""
        issued, estimated = self._compared(forecast), self._compared(estimate)
        expected = self.reversion.advance(first_step, issued.injection, estimated.injection)
        due = self._due(issued._replace(injection=issued.injection + expected), estimated, first_step)
        noise = np.hstack([variance.flow[..., P], variance.flow[..., Q], variance.state[..., MAGNITUDE]])
        latest = {
            "injection": estimated.injection - due.injection,
            "q": estimated.q - due.q,
            # Losing or regaining the supply is no error of a voltage.
            "vm": np.where((estimated.vm == 0) | (due.vm == 0), 0.0, estimated.vm - due.vm),
            "noise": np.fmin(noise, 1.0),
        }
        rows = {name: np.concatenate([self.past[name], latest[name]], dtype=np.float32) for name in latest}
        errors = PastErrors(first_step - len(self.past["q"]), expected=expected, **rows)
        self.past = {name: each[-WINDOW_STEPS:].copy() for name, each in rows.items()}
        return errors

    def _compared(self, point: OperatingPoint) -> _Compared:
        """The injections come from the flows, which are estimated better than the loads one by one."""
        flow, vm = np.nan_to_num(point.flow), np.nan_to_num(point.state[..., MAGNITUDE])
        return _Compared(flow[..., P] @ self.incidence, flow[..., Q], vm)

    def _due(self, issued: _Compared, estimated: _Compared, first_step: int) -> _Compared:
        """Until the first forecast comes due, the first estimate takes its place."""
        if first_step == 0:
            for name, rows in estimated._asdict().items():
                self.issued[name].held[:] = rows[0]
        return _Compared(**{name: self.issued[name].advance(rows) for name, rows in issued._asdict().items()})
