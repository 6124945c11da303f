"""The 90% intervals of voltage magnitudes, loads, flows and the total load."""

from typing import ClassVar, NamedTuple

import numpy as np

from areas.aggregation.conformal import Conformal
from areas.aggregation.delay import Delay
from areas.quantities import P, magnitudes
from cases.arrays import Bools, Floats
from cases.measurements.injections import Injections
from cases.network import Network
from coordinator.assembly import GridReport
from coordinator.forecast import NetworkForecast
from coordinator.results import OperatingPoint

# Where parameters are estimated, this share of an estimated flow's variance is taken to be standing.
# Forecasts share that error with the estimates, so comparing the two cannot show it.
STANDING_SHARE = 0.25


class Margins(NamedTuple):
    """Half the width of each interval. Each array is (steps, elements)."""

    vm: Floats
    load: Floats
    flow: Floats
    total: Floats


class GridIntervals:
    """Calibrates the intervals of one horizon against the estimates."""

    remembers: ClassVar = {
        "step": "conformal.step",
        "pending": "conformal.pending",
        "state": "conformal.state",
        "issued": "issued",
    }

    def __init__(self, network: Network, injections: Injections, horizon: int, may_spread: bool) -> None:
        self.loads, self.load_nodes = injections.loads, injections.node[injections.loads]
        # All the quantities are calibrated side by side, in these columns.
        self.vm_columns = slice(0, network.nodes)
        self.load_columns = slice(self.vm_columns.stop, self.vm_columns.stop + injections.load_count)
        self.flow_columns = slice(self.load_columns.stop, self.load_columns.stop + network.branches)
        self.total_column = slice(self.flow_columns.stop, self.flow_columns.stop + 1)
        self.conformal = Conformal(self.total_column.stop, delay=horizon)
        self.issued = None
        if may_spread:
            self.issued = {name: Delay(horizon, self.total_column.stop) for name in ("forecast", "spread")}

    def advance(
        self,
        forecast: NetworkForecast,
        estimate: OperatingPoint,
        grid: GridReport,
        is_corrected: Bools,
        load_spread: Floats,
    ) -> Margins:
        """Learn from the block's estimates, and size the intervals of the forecasts issued in it.

        What is forecast to be open or without supply is exactly zero. It has no interval to learn.
        `is_corrected` is (steps, branches), where the parameters have been estimated. `load_spread` is
        (steps, loads), how many times larger than usual the errors will be.
        """
        variance = OperatingPoint(grid.state.variance, grid.power.variance[:, self.loads], grid.flow.variance)
        noise = _side_by_side(variance)
        noise[:, self.total_column] = grid.total_load_variance[:, None]
        # The error of a load that was filled in carries into its forecast. So it widens the interval, where
        # the noise of a meter would be taken out of it.
        filled_variance = noise[:, self.load_columns] * grid.filled[:, self.loads, P]
        noise[:, self.load_columns] -= filled_variance
        is_zero = self._is_zero(forecast)
        issued = np.where(is_zero, np.nan, _side_by_side(forecast.point))
        margin = self._calibrated(issued, _side_by_side(estimate), noise, load_spread)
        standing_variance = STANDING_SHARE * np.where(
            is_corrected & ~is_zero[:, self.flow_columns], variance.flow[..., P], 0.0
        )
        margin[is_zero], filled_variance[is_zero[:, self.load_columns]] = 0.0, 0.0
        return Margins(
            vm=margin[:, self.vm_columns],
            load=np.sqrt(margin[:, self.load_columns] ** 2 + self.conformal.z**2 * filled_variance),
            flow=np.sqrt(
                margin[:, self.flow_columns] ** 2 + self.conformal.z**2 * np.nan_to_num(standing_variance)
            ),
            total=margin[:, self.total_column],
        )

    def _calibrated(self, forecast: Floats, observed: Floats, noise: Floats, load_spread: Floats) -> Floats:
        """Errors are learnt as if they had the usual spread, so a gap in the weather counts at once."""
        if not self.issued:
            return self.conformal.advance(forecast, observed, noise).half_width
        size = np.nan_to_num(np.abs(forecast[:, self.load_columns])) + 1e-12
        spread = np.empty(forecast.shape)
        spread[:] = ((size * load_spread).sum(axis=1) / size.sum(axis=1))[:, None]
        spread[:, self.load_columns] = load_spread
        due, due_spread = self.issued["forecast"].advance(forecast), self.issued["spread"].advance(spread)
        usual = self.conformal.advance(forecast, due + (observed - due) / due_spread, noise / due_spread**2)
        half_width: Floats = spread * usual.half_width
        return half_width

    def _is_zero(self, forecast: NetworkForecast) -> Bools:
        dead = forecast.dead
        return np.hstack(
            [dead, dead[:, self.load_nodes], ~forecast.is_energised, np.zeros((len(dead), 1), bool)]
        )


def _side_by_side(point: OperatingPoint) -> Floats:
    load = point.load[..., P]
    return np.hstack([magnitudes(point.state), load, point.flow[..., P], load.sum(axis=1, keepdims=True)])
