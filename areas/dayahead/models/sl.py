"""Li's statistical learning models (section 2.6): a calendar factor times a weather factor."""

import numpy as np

from areas.dayahead.days import WEEK, Days, Scale, at_slots, earlier, smoothed
from areas.dayahead.model import DayModel
from cases.arrays import Floats, Ints

WINDOW_DAYS = 364
MOST_ROUNDS = 30
TOLERANCE = 1e-4  # The fit stops once the squared error falls by less than this share.
PENALTY = 1e-4  # The ridge penalty is this times the number of samples.


def alternate(x: Floats, y: Floats, weekday: Ints) -> tuple[Floats, Floats]:
    """Minimise (2.12) or (2.14) by alternating least squares, from C = 1.

    x: (days, slots, terms), of which the first is 1. y: (days, slots). Returns C (7, slots) and β (terms,).
    """
    calendar = np.ones((WEEK, y.shape[1]))
    on_weekday = np.eye(WEEK)[weekday].T
    penalty = PENALTY * y.size * np.diag([1e-6] + [1.0] * (x.shape[2] - 1))
    previous = np.inf
    for _ in range(MOST_ROUNDS):
        terms = (calendar[weekday][:, :, None] * x).reshape(y.size, -1)
        beta = np.linalg.solve(terms.T @ terms + penalty, terms.T @ y.ravel())
        factor = x @ beta
        # The small constant leaves C at 1 where no day tells anything about it.
        calendar = (on_weekday @ (factor * y) + 1e-3) / (on_weekday @ factor**2 + 1e-3)
        error = np.square(y - calendar[weekday] * factor).sum()
        if error >= (1 - TOLERANCE) * previous:
            break
        previous = error
    return calendar, beta


class Sl(DayModel):
    """Equation (2.11), fitted every week to the last year."""

    ordinary_days = True
    needs_temperature = True
    fitted_days = 0

    def learn(self, past: Days) -> None:
        due = len(past) // WEEK * WEEK
        if due == self.fitted_days:
            return
        past, self.fitted_days = past[:due], due
        rows = past.examples(WINDOW_DAYS)
        self.size = float(np.abs(past.load[rows]).mean()) or 1.0
        self.weather = {
            name: Scale.standard(values[rows])
            for name in ("temperature", "humidity")
            if (values := getattr(past, name)) is not None
        }
        x = np.stack(self._terms(past), axis=2)[rows]
        self.calendar, self.beta = alternate(x, past.load[rows] / self.size, past.weekday[rows])

    def predict(self, days: Days) -> Floats:
        factor = self.beta @ [term[-1] for term in self._terms(days[-WEEK:])]
        load: Floats = self.size * self.calendar[days.weekday[-1]] * factor
        return load

    def _terms(self, days: Days) -> list[Floats]:
        """The X of the weather factor, each (days, slots): cubics in present and past temperature."""
        weather = {  # Clip the weather, because a cubic extrapolates badly.
            name: np.clip(scale(getattr(days, name)), -3.5, 3.5) for name, scale in self.weather.items()
        }
        terms = []
        if (now := weather.get("temperature")) is not None:
            for lagged in (now, smoothed(now, 4), smoothed(now, 24), earlier(smoothed(now, 4))):
                terms += [lagged, lagged**2, lagged**2 * lagged]
        if (humidity := weather.get("humidity")) is not None:
            terms += [humidity, humidity**2] + ([] if now is None else [humidity * now])
        return [np.ones(days.load.shape), *(at_slots(term, days.slots) for term in terms)]


class Msl(Sl):
    """Equation (2.13): the load of 24 hours before joins the weather factor."""

    needs_temperature = False

    def _terms(self, days: Days) -> list[Floats]:
        return [*super()._terms(days), earlier(days.load) / self.size]
