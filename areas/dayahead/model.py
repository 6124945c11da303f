"""What every day-ahead model does: learn from the past, and predict the next day."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from areas.dayahead.days import WEEK, Days
from cases.arrays import Floats

LEAST_DAYS = 14  # of history, before any model predicts
CONTEXT_DAYS = 35  # the furthest back that any model's inputs reach
TRAINING_DAYS = 1100  # the most days that a fit uses: three years
LONGEST_FIT_DAYS = 60  # between two scheduled fits


@dataclass(frozen=True)
class Options:
    """threshold: of `cluster-svr`, in the load's unit. By default 5% of the mean load."""

    seed: int = 0
    threshold: float | None = None


class Model(ABC):
    """A model's state follows from the past alone, and not from the days on which `learn` was called.

    So a back-test gives what operation would have given, and a checkpoint needs only the past.

    Attributes:
        ordinary_days: the model sees Li's fully cleaned loads, without holidays and unusual days.
        needs_temperature: the model means nothing without it.
    """

    ordinary_days = False
    needs_temperature = False

    def __init__(self, options: Options) -> None:
        self.options = options

    @abstractmethod
    def learn(self, past: Days) -> None:
        """Take in all days so far. Each call's days continue those of the call before."""

    @abstractmethod
    def predict(self, days: Days) -> Floats:
        """(slots,) the load of the last of these days. Those before it are measured or already forecast."""

    def findings(self) -> dict[str, float]:
        """What the model chose by tuning, or has to tell."""
        return {}


class ScheduledModel(Model):
    """Is fitted every 60 days and tuned every 720, and more often while the history is short."""

    tuned_days = fitted_days = 0

    def learn(self, past: Days) -> None:
        days = len(past)
        tuned = days // 720 * 720 or max(day for day in (LEAST_DAYS, 28, 60, 120, 240, 360) if day <= days)
        fitted = days - days % (WEEK if days < 60 else 30 if days < 360 else LONGEST_FIT_DAYS)
        if tuned != self.tuned_days:
            self.tune(past[:tuned])
        if fitted != self.fitted_days:
            self.fit(past[:fitted])
        self.tuned_days, self.fitted_days = tuned, fitted

    @abstractmethod
    def tune(self, past: Days) -> None:
        """Choose the settings."""

    @abstractmethod
    def fit(self, past: Days) -> None:
        """Fit afresh with the chosen settings."""
