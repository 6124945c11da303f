"""What the simulated generators produce: wind farms follow the wind, and the others the load."""

from typing import ClassVar, NamedTuple

import numpy as np

from areacast.gridrun.config.world import World
from areacast.gridrun.sources.simulation.random_streams import Autoregression, Purpose, RandomStreams
from areas.quantities import P
from cases.arrays import Bools, Floats
from cases.measurements.injections import Injections
from cases.network import SLACK, Network

WIND_CORRELATION = 0.97  # This is from one hour to the next.
SHARED_WEATHER = 0.6  # This share of the variance of the wind is common to all the farms.
WIND_CAPACITY = 1.6  # A farm's capacity is this many times its output in the case.
MUST_RUN = 0.5  # In merit order, a unit gives at least this share of what it would give in proportion.
LEAST_OUTPUT_PU = 1e-6  # The case's power flow leaves a condenser with a rounding error of either sign.


class Dispatch(NamedTuple):
    """Each array is (steps, generators). The first two are factors on the case's output.

    Attributes:
        proportional: all units follow the load alike. The operator falls back on it when the grid cannot
            carry the other.
        fixed: the P of the units that keep to a schedule, and NaN for the others.
        is_proportional: whether nothing else is wanted, so that there is nothing to fall back on.
    """

    wanted: Floats
    proportional: Floats
    fixed: Floats
    is_proportional: bool = False


class Dispatcher:
    """A case has no costs, so the larger units are taken to be the cheaper.

    A unit's capacity is its output in the case. The slack keeps its share of the load, and takes the losses.
    """

    remembers: ClassVar = {"weather": "weather"}

    def __init__(
        self, network: Network, injections: Injections, world: World, seed: int, step_hours: float
    ) -> None:
        buses = injections.bus[injections.generators]
        self.in_merit_order, self.output = (
            world.dispatch == "merit-order",
            injections.power[injections.generators, P],
        )
        self.is_slack = network.kind[injections.node[injections.generators]] == SLACK
        self.is_movable, self.step_hours = (self.output > LEAST_OUTPUT_PU) & ~self.is_slack, step_hours
        self.is_wind = self._wind_farms(
            RandomStreams(seed, Purpose.WIND_FARM, buses).uniform(0, 1)[0], world.wind
        )
        # The last stream is that of the common weather.
        streams = RandomStreams(seed, Purpose.WIND, np.append(buses[self.is_wind] + 1, 0))
        self.weather = Autoregression(streams, 1.0, WIND_CORRELATION**step_hours)

    def wind(self, first: int, count: int) -> Floats:
        """(steps, wind farms) the wind at each, of unit variance. Blocks must be taken in order."""
        if not self.is_wind.any():
            return np.empty((count, 0))
        weather = self.weather.advance(first, count)
        wind: Floats = (
            np.sqrt(SHARED_WEATHER) * weather[:, -1:] + np.sqrt(1 - SHARED_WEATHER) * weather[:, :-1]
        )
        return wind

    def dispatch(self, level: Floats, wind: Floats, is_out: Bools, scheduled: Floats | None) -> Dispatch:
        """`level` is (steps,) the load over the case's.

        `is_out` and `scheduled` are (steps, generators). A unit with a scheduled P keeps to it, unless it is
        the slack.
        """
        proportional = np.repeat(level[:, None], len(self.output), axis=1)
        fixed = np.where(is_out | self.is_slack, np.nan, np.nan if scheduled is None else scheduled)
        is_fixed = ~np.isnan(fixed)
        if not (self.in_merit_order or self.is_wind.any() or is_out.any() or is_fixed.any()):
            return Dispatch(proportional, proportional, fixed, is_proportional=True)
        wanted = proportional.copy()
        wanted[:, self.is_wind] = WIND_CAPACITY / (1 + np.exp(0.6 - 1.5 * wind))
        wanted[is_out] = 0.0
        is_dispatched = self.is_movable & ~self.is_wind & ~is_out & ~is_fixed
        given = np.where(is_fixed, fixed, wanted * self.output) * ~is_dispatched
        needed = np.sum(proportional * self.output - given, axis=1, keepdims=True)
        capacity = is_dispatched * self.output
        share = np.maximum(needed, 0.0) / np.maximum(capacity.sum(axis=1, keepdims=True), 1e-12)
        loading = self._by_merit(share, capacity) if self.in_merit_order else share
        return Dispatch(np.where(is_dispatched, loading, wanted), proportional, fixed)

    def _by_merit(self, share: Floats, capacity: Floats) -> Floats:
        """The loading of each unit, when `share` of the whole capacity is needed."""
        order, least = np.argsort(-self.output, kind="stable"), MUST_RUN * np.minimum(share, 1.0)
        room = (capacity * (1 - least))[:, order]
        remaining = (share - least) * capacity.sum(axis=1, keepdims=True) - (room.cumsum(axis=1) - room)
        loading = np.empty(capacity.shape)
        loading[:, order] = least + (1 - least) * np.clip(remaining / np.maximum(room, 1e-12), 0.0, 1.0)
        overloaded: Floats = loading * np.maximum(share, 1.0)
        return overloaded

    def _wind_farms(self, draw: Floats, share: float) -> Bools:
        """Units in random order, as long as each brings their output nearer to that share of the whole."""
        is_wind, lacking = np.zeros(len(draw), bool), share * self.output.clip(0).sum()
        for unit in np.argsort(draw):
            if self.is_movable[unit] and self.output[unit] < 2 * lacking:
                is_wind[unit], lacking = True, lacking - self.output[unit]
        return is_wind
