"""A Gaussian process for each hour of the day, updated exactly with every new day."""

import numpy as np
from scipy.linalg import blas, lapack

from areas.dayahead.days import HOURS, Days
from areas.dayahead.model import CONTEXT_DAYS, LONGEST_FIT_DAYS, TRAINING_DAYS, ScheduledModel
from areas.dayahead.models.gp_inputs import GpInputs
from areas.dayahead.models.gp_kernel import GpKernel, noise_variance, total
from cases.arrays import Floats, Ints

TUNED_HOURS = (1, 7, 12, 17, 22)
TUNING_DAYS = 600
LARGEST_INNOVATION = 3.0  # This is in standard deviations.
POOL = 0.5  # Each hour's relevances move this share of the way to the mean of all hours.


class GaussianProcess(ScheduledModel):
    """The slots of one hour share a covariance K = UᵀU. A new day adds a column to the packed factor U.

    With z = U⁻ᵀy, each z is the error that the days before would have made, in standard deviations.
    Clipping z keeps one extreme day from distorting the fit.
    """

    seen_days = 0

    def learn(self, past: Days) -> None:
        super().learn(past)
        for day in range(self.seen_days, len(past)):
            if past.usable[day]:
                self._add(past[max(day - CONTEXT_DAYS, 0) : day + 1])
        self.seen_days = len(past)
        self.weights = np.array(
            [
                [blas.dtpsv(self.count, factor, z) for z in innovations[:, : self.count]]
                for factor, innovations in zip(self.factors, self.innovations, strict=True)
            ]
        )

    def tune(self, past: Days) -> None:
        """Fit the parameters at a few hours, and interpolate between those."""
        self._prepare(past)
        x, y, _ = self._examples(past, past.examples(TUNING_DAYS))
        tuned = np.array([self.kernel.tuned(self.kernel.prior, x[hour], y[hour]) for hour in TUNED_HOURS])
        shared = np.unique(self.kernel.relevance)
        tuned[:, shared] += POOL * (tuned[:, shared].mean(axis=0) - tuned[:, shared])
        self.parameters = np.array([np.interp(range(HOURS), TUNED_HOURS, row) for row in tuned.T]).T

    def fit(self, past: Days) -> None:
        self._prepare(past)
        x, y, _ = self._examples(past, past.examples(TRAINING_DAYS))
        days = x.shape[1]
        room = days + LONGEST_FIT_DAYS
        self.points = np.pad(self.kernel.weigh(self.parameters, x), ((0, 0), (0, LONGEST_FIT_DAYS), (0, 0)))
        self.norms = self.kernel.norms(self.points)
        self.factors = np.empty((HOURS, _packed(room)))
        for hour, parameters in enumerate(self.parameters):
            u = self.points[hour, :days]
            upper = self.kernel.factor(
                parameters, self.kernel.parts(parameters, u, u, self.norms[hour, :days])
            )
            self.factors[hour, : _packed(days)] = lapack.dtrttp(upper)[0]
        self.innovations = np.empty((HOURS, y.shape[2], room))
        self.count, self.seen_days = 0, len(past)
        for day in range(days):
            self._observe(y[:, day])

    def predict(self, days: Days) -> Floats:
        x, _, base = self._examples(days, np.array([-1]))
        covariance = self._covariance(self.kernel.weigh(self.parameters, x), self.count)
        return self.inputs.expand(base + self.weights @ covariance[:, :, None]).ravel()

    def _prepare(self, past: Days) -> None:
        self.inputs = GpInputs(past[-TRAINING_DAYS:])
        self.kernel = GpKernel(self.inputs(past[:1]))

    def _examples(self, days: Days, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """Return the inputs (24, rows, inputs), the targets (24, rows, slots of an hour), and the base load
        that was subtracted from the targets.
        """
        groups = self.inputs(days)
        base = (groups["last"][:, rows] + groups["same"][:, rows]) / 2
        level = self.inputs.compress(days.load[rows]).reshape(len(rows), HOURS, -1).transpose(1, 0, 2)
        return self.kernel.arrange(groups, rows), level - base, base

    def _covariance(self, u: Floats, count: int) -> Floats:
        """Return the covariance (24, count) between one day's inputs (24, 1, inputs) and the first `count`
        days learnt.
        """
        return total(self.kernel.parts(self.parameters, u, self.points[:, :count], self.norms[:, :count]))[
            :, 0
        ]

    def _add(self, days: Days) -> None:
        """Add the last of these days to the fit, by extending each hour's Cholesky factor."""
        x, y, _ = self._examples(days, np.array([-1]))
        u, count = self.kernel.weigh(self.parameters, x), self.count
        self.points[:, count], self.norms[:, count] = u[:, 0], self.kernel.norms(u)[:, 0]
        column = self._covariance(u, count + 1)
        for hour, factor in enumerate(self.factors):
            column[hour, :count] = blas.dtpsv(count, factor, column[hour, :count], trans=1)
        unexplained = np.maximum(column[:, count] - (column[:, :count] ** 2).sum(axis=1), 0)
        column[:, count] = np.sqrt(unexplained + noise_variance(self.parameters, column[:, count]))
        self.factors[:, _packed(count) : _packed(count + 1)] = column
        self._observe(y[:, 0])

    def _observe(self, y: Floats) -> None:
        """Take one step of forward substitution with the next column of the factors.

        `y` is (24, slots of an hour).
        """
        count = self.count
        column = self.factors[:, _packed(count) : _packed(count + 1), None]
        z = (y - (self.innovations[:, :, :count] @ column[:, :count])[:, :, 0]) / column[:, count]
        self.innovations[:, :, count] = np.clip(z, -LARGEST_INNOVATION, LARGEST_INNOVATION)
        self.count += 1


def _packed(columns: int) -> int:
    """Return the number of entries in a triangular matrix of this size."""
    return columns * (columns + 1) // 2
