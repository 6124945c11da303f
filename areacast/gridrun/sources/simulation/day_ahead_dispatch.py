"""The schedule of generation that the simulated operator publishes."""

import numpy as np

from areacast.gridrun.sources.simulation.dispatch import WIND_CORRELATION, Dispatcher
from areacast.gridrun.sources.simulation.random_streams import Purpose, WholeRunDraws
from cases.arrays import Floats, Ints
from cases.switching.generation import GenerationPlan

ERROR_CORRELATION = 0.9  # This is from one hour to the next.
WIND_ERROR = 0.3  # This share of the wind's standard deviation is not foreseen.


class DayAheadDispatch:
    """The dispatch for the operator's forecasts of the load and the wind. It knows of no trip.

    The forecast of the total load is off by `error`, and each unit's schedule by as much again. Where the
    user's own schedule has a value, that holds.
    """

    def __init__(
        self, dispatcher: Dispatcher, level: Floats, error: float, seed: int, given: GenerationPlan | None
    ) -> None:
        """The dispatcher must be new. `level` is (steps,), the load over the case's."""
        steps, units, self.given = len(level), len(dispatcher.output), given
        random = WholeRunDraws(seed, steps, dispatcher.step_hours)
        wind = dispatcher.wind(0, steps)
        unforeseen = random.series(Purpose.WIND_FORECAST, wind.shape[1], WIND_ERROR, WIND_CORRELATION)
        shares = 1 + random.series(Purpose.SCHEDULE_ERROR, 1 + units, error, ERROR_CORRELATION)
        dispatch = dispatcher.dispatch(
            level * shares[:, 0],
            np.sqrt(1 - WIND_ERROR**2) * wind + unforeseen,
            is_out=np.zeros((steps, units), bool),
            scheduled=None,
        )
        self.power = np.where(
            dispatcher.is_movable, dispatch.wanted * dispatcher.output * shares[:, 1:], np.nan
        )

    def planned(self, known_at: Ints, target: Ints) -> Floats:
        power = self.power.take(target, axis=0, mode="clip")
        power[target >= len(self.power)] = np.nan
        if not self.given:
            return power
        given = self.given.planned(known_at, target)
        return np.where(np.isnan(given), power, given)

    def known_in(self, steps: int) -> tuple[Floats, ...]:
        return self.given.known_in(steps) if self.given else ()
