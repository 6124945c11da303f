"""The 90% intervals of voltage magnitudes, loads, flows and the total load."""

from typing import ClassVar, NamedTuple

import numpy as np

from areas.aggregation.conformal import Conformal
from areas.aggregation.delay import Delay
from areas.quantities import P, magnitudes
from cases.arrays import Bools, Floats
from cases.measurements.injections import Injections
from cases.network import Network
from coordinator.conversion import Conversion
from coordinator.forecast import NetworkForecast
from coordinator.results import Margins, OperatingPoint

# Where parameters are estimated, this share of an estimated flow's variance is taken to be standing.
STANDING_SHARE = 0.25


class CalibrationSamples(NamedTuple):
    """Each array is (steps, columns), with all the quantities side by side.

    Attributes:
        forecast: as it is issued. It is NaN where it `is_zero`, since that has no interval to learn.
        is_zero: what is forecast to be open or without supply.
        noise: the variance of `observed` about the truth.
        unseen: the variance of an error that the forecast shares with the estimates, so they cannot show it.
        spread: how many times larger than usual the errors will be, in a run with weather.
    """

    forecast: Floats
    is_zero: Bools
    observed: Floats
    noise: Floats
    unseen: Floats
    spread: Floats | None


class GridIntervals:
    """Calibrates the intervals of one horizon against the estimates.

    Only `calibrate` has memory. It is apart from the rest because the ranks must do it one after another.
    """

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

    def samples(self, conversion: Conversion, horizon_index: int) -> CalibrationSamples:
        grid, forecast = conversion.grid, conversion.forecasts[horizon_index]
        noise = _side_by_side(conversion.variance)
        noise[:, self.total_column] = grid.total_load_variance[:, None]
        # The error of a load that was filled in carries into its forecast. So it widens the interval, where
        # the noise of a meter would be taken out of it.
        unseen, loads, flows = np.zeros(noise.shape), self.load_columns, self.flow_columns
        unseen[:, loads] = noise[:, loads] * grid.filled[:, self.loads, P]
        noise[:, loads] -= unseen[:, loads]
        if conversion.is_corrected.any():
            unseen[:, flows] = STANDING_SHARE * conversion.is_corrected * np.nan_to_num(noise[:, flows])
        issued, is_zero = _side_by_side(forecast.point), self._is_zero(forecast)
        issued[is_zero] = np.nan
        spread = self._spread(issued, grid.load_spread[horizon_index]) if self.issued else None
        return CalibrationSamples(issued, is_zero, _side_by_side(conversion.estimate), noise, unseen, spread)

    def calibrate(self, samples: CalibrationSamples) -> Floats:
        """Learn from the estimates, and return (steps, columns) the half widths of the issued forecasts.

        Errors are learnt as if they had the usual spread, so a gap in the weather counts at once.
        """
        forecast, observed, spread = samples.forecast, samples.observed, samples.spread
        if not self.issued or spread is None:
            return self.conformal.advance(forecast, observed, samples.noise).half_width
        due, due_spread = self.issued["forecast"].advance(forecast), self.issued["spread"].advance(spread)
        usual = self.conformal.advance(
            forecast, due + (observed - due) / due_spread, samples.noise / due_spread**2
        )
        half_width: Floats = spread * usual.half_width
        return half_width

    def margins(self, samples: CalibrationSamples, half_width: Floats) -> Margins:
        margin = np.sqrt(half_width**2 + self.conformal.z**2 * samples.unseen)
        margin[samples.is_zero] = 0.0
        return Margins(
            vm=margin[:, self.vm_columns],
            load=margin[:, self.load_columns],
            flow=margin[:, self.flow_columns],
            total=margin[:, self.total_column],
        )

    def _spread(self, forecast: Floats, load_spread: Floats) -> Floats:
        """Each load has its own, and all else has their mean."""
        size = np.nan_to_num(np.abs(forecast[:, self.load_columns])) + 1e-12
        spread = np.empty(forecast.shape)
        spread[:] = ((size * load_spread).sum(axis=1) / size.sum(axis=1))[:, None]
        spread[:, self.load_columns] = load_spread
        return spread

    def _is_zero(self, forecast: NetworkForecast) -> Bools:
        dead = forecast.dead
        return np.hstack(
            [dead, dead[:, self.load_nodes], ~forecast.is_energised, np.zeros((len(dead), 1), bool)]
        )


def _side_by_side(point: OperatingPoint) -> Floats:
    load = point.load[..., P]
    return np.hstack([magnitudes(point.state), load, point.flow[..., P], load.sum(axis=1, keepdims=True)])
