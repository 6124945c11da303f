"""Li's neural network (section 2.5). It has one output, runs hour by hour, and is retrained daily."""

import numpy as np
from scipy.special import expit

from areas.dayahead.days import HOURS, SATURDAY, SUNDAY, WEEK, Days, Scale, at_slots, earlier
from areas.dayahead.model import DayModel
from cases.arrays import Floats, Ints

HIDDEN = 8
WINDOW_DAYS = 28
YEAR_DAYS = 364  # A whole number of weeks keeps the weekday.
MOST_SAMPLES = 2 * WINDOW_DAYS * HOURS
VALIDATION_SHARE = 0.2
MOST_STEPS = 40
PATIENCE = 6  # Training stops after this many steps without a better validation error.
LAST_HOUR = 0  # The position, among the inputs, of the load one hour earlier.


def training_days(past: Days) -> Ints:
    """Return the rows of the last four weeks, and of the same weeks a year before (section 2.7.1)."""
    rows = past.examples()
    age = len(past) - rows
    return np.union1d(rows[-WINDOW_DAYS:], rows[(age > YEAR_DAYS) & (age <= YEAR_DAYS + WINDOW_DAYS)])


def forward(weights: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Return the outputs (samples,) and the hidden layer. The last input is the constant 1."""
    hidden = expit(x @ weights[: -HIDDEN - 1].reshape(-1, HIDDEN))
    return hidden @ weights[-HIDDEN - 1 : -1] + weights[-1], hidden


def jacobian(weights: Floats, x: Floats, hidden: Floats) -> Floats:
    """Return the output's derivatives (samples, weights), by back-propagation."""
    slope = hidden * (1 - hidden) * weights[-HIDDEN - 1 : -1]
    return np.column_stack([np.einsum("si,sh->sih", x, slope).reshape(len(x), -1), hidden, x[:, -1]])


def train(x: Floats, y: Floats, random: np.random.Generator) -> Floats:
    """Take Levenberg-Marquardt steps, and return the weights with the least error on held-out samples."""
    order = random.permutation(len(x))[:MOST_SAMPLES]
    held, used = np.split(order, [int(VALIDATION_SHARE * len(order))])
    x_held, y_held, x, y = x[held], y[held], x[used], y[used]
    weights = random.uniform(-0.5, 0.5, (x.shape[1] + 1) * HIDDEN + 1)
    best: Floats = weights
    output, hidden = forward(weights, x)
    damping, least, failures = 0.1, np.inf, 0
    for _ in range(MOST_STEPS):
        slopes, error = jacobian(weights, x, hidden), y - output
        curvature, gradient = slopes.T @ slopes, slopes.T @ error
        while True:
            trial = weights + np.linalg.solve(curvature + damping * np.eye(len(weights)), gradient)
            output, hidden = forward(trial, x)
            if np.square(y - output).sum() < error @ error:
                break
            damping *= 10
            if damping > 1e8:
                return best
        weights, damping = trial, max(damping / 10, 1e-7)
        validation = np.square(y_held - forward(weights, x_held)[0]).sum()
        if validation < least:
            best, least, failures = weights, validation, 0
        else:
            failures += 1
        if failures == PATIENCE:
            break
    return best


class Ann(DayModel):
    ordinary_days = True

    def learn(self, past: Days) -> None:
        rows = training_days(past)
        self.load = Scale.unit_range(past.load[rows])
        self.weather = {
            name: Scale.unit_range(values[rows])
            for name in ("temperature", "humidity")
            if (values := getattr(past, name)) is not None
        }
        x = self._inputs(past, rows)
        random = np.random.default_rng([self.options.seed, len(past)])
        self.weights = train(x.reshape(-1, x.shape[2]), self.load(past.load[rows]).ravel(), random)

    def predict(self, days: Days) -> Floats:
        x = self._inputs(days, np.array([len(days) - 1])).reshape(HOURS, days.slots // HOURS, -1)
        outputs = [x[0, :, LAST_HOUR]]
        for hour in x:
            hour[:, LAST_HOUR] = outputs[-1]
            outputs.append(forward(self.weights, hour)[0])
        return self.load.undo(np.concatenate(outputs[1:]))

    def _inputs(self, days: Days, rows: Ints) -> Floats:
        """(rows, slots, inputs): the loads 1, 24 and 168 hours before, the day type, the weather, and 1."""
        hour_before = earlier(days.load.ravel(), days.slots // HOURS).reshape(days.load.shape)
        loads = [self.load(lag) for lag in (hour_before[rows], days.load[rows - 1], days.load[rows - WEEK])]
        weekday = days.weekday[rows, None]
        weather = [
            at_slots(scale(getattr(days, name)[rows]), days.slots) for name, scale in self.weather.items()
        ]
        day_types = [weekday < SATURDAY, weekday == SATURDAY, weekday == SUNDAY]
        columns = np.broadcast_arrays(*loads, *day_types, *weather, 1.0)
        return np.stack(columns, axis=2)
