"""The interface of a day-ahead model, which learns from the past and predicts the next day."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from areas.dayahead.days import WEEK, Days
from cases.arrays import Floats

LEAST_DAYS = 14  # No model predicts with less history than this.
CONTEXT_DAYS = 35  # No model's inputs reach further back than this.
TRAINING_DAYS = 1100  # A fit uses at most these three years.
LONGEST_FIT_DAYS = 60  # Scheduled fits are at most this far apart.


@dataclass(frozen=True)
class ModelOptions:
    """The user's choices for the models.

    Attributes:
        threshold: how far a similar day's mean load may differ in `cluster-svr`, in the load's unit. By
            default it is 5% of the mean load.
    """

    seed: int = 0
    threshold: float | None = None


class DayModel(ABC):
    """A model's state follows from the past alone, and not from the days on which `learn` was called.

    So a back-test gives what operation would have given, and a checkpoint needs only the past.

    Attributes:
        ordinary_days: the model sees Li's fully cleaned loads, without holidays and unusual days.
        needs_temperature: the model cannot run without a temperature.
    """

    ordinary_days = False
    needs_temperature = False

    def __init__(self, options: ModelOptions) -> None:
        self.options = options

    @abstractmethod
    def learn(self, past: Days) -> None:
        """Take in all days so far. Each call's days continue those of the call before."""

    @abstractmethod
    def predict(self, days: Days) -> Floats:
        """Predict the load (slots,) of the last of these days.

        The days before it are measured or already forecast.
        """

    def findings(self) -> dict[str, float]:
        """Return the tuned values and counts to report in the summary."""
        return {}


class ScheduledModel(DayModel):
    """A model that is fitted every 60 days and tuned every 720, and more often while the history is short."""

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
