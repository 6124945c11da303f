"""Following transformer ratios that move unreported."""

from typing import ClassVar, NamedTuple

import numpy as np

from areas.estimation.configured import ConfiguredModel, TrialFit
from areas.estimation.identification.branch_effects import BranchEffects
from areas.estimation.identification.inference import Evidence, Posterior, posterior
from areas.estimation.scan import Scan
from areas.estimation.screening import TAP_ALARM
from cases.arrays import Bools, Floats, Ints
from cases.measurements.meters import VOLTAGE_MAGNITUDES
from cases.switching.configuration import RATIO, Configuration

# These are relative changes of a ratio.
MOVE_STD, DRIFT_STD = 0.015, 0.0003
SMALLEST_LISTED_MOVE = 0.005  # The usual tap changers step by 0.625% or more.
# A ratio that is still the case's needs more, since most never move and each is tested in every scan.
LISTED_DEVIATIONS, FIRST_LISTED_DEVIATIONS = 4.0, 6.0
# The log of the Bayes factor that a move needs, while ratios are being followed and while they are not.
MOVE_FACTOR, FIRST_MOVE_FACTOR = 1.5, 15.0
AMBIGUITY = 5.0  # Transformers in one loop explain a move about equally well.
TRIAL_HOURS = 12  # After an alarm, the ratios are followed for this long even if no move is confirmed.
CONFIRMING_FACTOR, CONFIRMING_STEPS = 2.0, 3
FOLLOWED_DAYS = 7  # The ratios are followed for this long after the last move.


class _Update(NamedTuple):
    """What one scan shows of the ratios.

    Attributes:
        evidence: the scan's own, without what was known before.
        dropped: (channels,) as in `TrialFit`.
    """

    found: Posterior
    evidence: Evidence
    dropped: Bools


class TapTracker:
    """A Kalman filter on the ratios. It costs as much as the estimator, so it rests until a ratio moves.

    A ratio is the configuration's `tap_ratio` times one plus its correction. Once the correction is certain
    and as large as a tap step, it passes into `tap_ratio`, which lists it as an event. Wrong readings can
    mimic a move in one scan, so a later scan must confirm it first, with no reading of that transformer or
    of its voltages dropped.
    """

    remembers: ClassVar = {"covariance": "covariance", "follow_until": "follow_until"}

    def __init__(self, model: ConfiguredModel, steps_per_day: int) -> None:
        self.model, self.transformers = model, model.screen.transformers
        self.followed_steps, self.trial_steps = (
            FOLLOWED_DAYS * steps_per_day,
            TRIAL_HOURS * steps_per_day // 24,
        )
        self.covariance = np.zeros((len(self.transformers),) * 2)
        self.follow_until = 0
        self._effects = BranchEffects(model, self.transformers)
        self._move_variance = np.full(len(self.transformers), MOVE_STD**2)

    def is_following(self, step: int) -> bool:
        return step < self.follow_until

    def note_reported(self, branches: Ints) -> None:
        """A ratio that is reported is certain."""
        known = np.isin(self.transformers, branches)
        self.covariance[known] = self.covariance[:, known] = 0.0

    def follow(self, unfitted: Scan, step: int, present: TrialFit) -> TrialFit:
        """The fit with the ratios that this scan shows. The problem must be linearised at `present`."""
        screen = self.model.screen
        if (screen.tap_score**2 > TAP_ALARM).any():
            self.follow_until, screen.tap_score[:] = max(self.follow_until, step + self.trial_steps), 0.0
        is_following = self.is_following(step)
        if not (is_following or present.branch_score[self.transformers].any()):
            return present
        least = MOVE_FACTOR if is_following else FIRST_MOVE_FACTOR
        best, update = present, self._update(present, present, least) if present.solved else None
        if not present.solved or present.dropped.any():
            # The readings that show a move most clearly may be the very ones that were dropped.
            trusting = self.model.trial(unfitted, step, present.configuration, trust_all=True)
            guess = self._update(trusting, present, least) if trusting.solved else None
            if guess and guess.found.jumped.any():
                moved = self.model.trial(
                    unfitted, step, self._corrected(present.configuration, guess.found.change)
                )
                departure = self._departure(moved.configuration) - self._departure(present.configuration)
                if moved.cost + 2 * least * guess.found.jumped.sum() + max(departure, 0.0) < present.cost:
                    best, update = moved, self._update(moved, present, least)
        if update is None or not (is_following or update.found.jumped.any()):
            return present
        self.covariance = update.found.covariance
        configuration = self._with_moves_listed(
            self._corrected(present.configuration, update.found.change), update
        )
        if configuration.differs_from(present.configuration):
            self.follow_until = step + self.followed_steps
        elif not is_following:
            self.follow_until = step + self.trial_steps
        elif update.found.jumped.any():
            # Left unchecked, a jump from a wrong reading would stay, and pass for a bias of that meter.
            self.follow_until = max(self.follow_until, step + 1 + CONFIRMING_STEPS)
        return best._replace(configuration=configuration)

    def _are_metered_by(self, channels: Bools) -> Bools:
        """(transformers,) whether one of these channels is a meter on it, or a voltmeter at its ends."""
        layout, ends = self.model.layout, self.model.network.all_closed.ends[self.transformers]
        nodes = layout.meters.element[layout.voltmeters][channels[layout.channels_of(*VOLTAGE_MAGNITUDES)]]
        has_meter: Bools = np.isin(self.transformers, layout.channels.branch[channels])
        return has_meter | np.isin(ends, nodes).any(axis=1)

    def _departure(self, configuration: Configuration) -> float:
        """What the ratios' distances from those that are listed add to a fit's cost.

        Behind a radial transformer, some ratio explains any reading of the one voltmeter, however wrong.
        """
        return float(np.sum(configuration.correction[self.transformers, RATIO] ** 2)) / MOVE_STD**2

    def _update(self, fit: TrialFit, before: TrialFit, least_log_factor: float) -> _Update:
        """The change of the ratios from those of `before`. The problem must be linearised at `fit`."""
        evidence = Evidence.of_fit(self.model.layout.problem, self._effects.of_ratios())
        if fit.configuration is not before.configuration:
            made = (fit.configuration.correction - before.configuration.correction)[self.transformers, RATIO]
            evidence = evidence.before_change(made)
        prior, count = self.covariance.copy(), len(self.transformers)
        prior.flat[:: count + 1] += DRIFT_STD**2 * (prior.diagonal() < MOVE_STD**2)
        found = posterior(evidence, prior, self._move_variance, least_log_factor, count, AMBIGUITY)
        return _Update(found, evidence, fit.dropped)

    def _corrected(self, configuration: Configuration, change: Floats) -> Configuration:
        correction = configuration.correction.copy()
        correction[self.transformers, RATIO] += np.maximum(np.minimum(change, 0.2), -0.2)
        return configuration._replace(correction=correction)

    def _with_moves_listed(self, configuration: Configuration, update: _Update) -> Configuration:
        correction = configuration.correction[self.transformers, RATIO]
        is_as_in_case = (configuration.tap_ratio == self.model.network.tap_ratio)[self.transformers]
        deviations = np.where(is_as_in_case, FIRST_LISTED_DEVIATIONS, LISTED_DEVIATIONS)
        is_certain = correction**2 > deviations**2 * self.covariance.diagonal()
        is_moved = is_certain & (np.abs(correction) > SMALLEST_LISTED_MOVE)
        if not is_moved.any():
            return configuration
        is_moved &= ~update.found.jumped & ~self._are_metered_by(update.dropped)

        def is_confirmed(which: Bools) -> bool:
            change, log_likelihood = update.found.change, update.evidence.log_likelihood
            return log_likelihood(change) >= log_likelihood(change - correction * which) + CONFIRMING_FACTOR

        # Each must be confirmed on its own, or one whose voltmeter is missing would pass along with another.
        for row in np.flatnonzero(is_moved):
            is_moved[row] = is_confirmed(np.arange(len(is_moved)) == row)
        if not is_confirmed(is_moved):
            return configuration
        moved = self.transformers[is_moved]
        listed = configuration.copy()
        listed.tap_ratio[moved] *= 1 + listed.correction[moved, RATIO]
        listed.correction[moved, RATIO] = 0.0
        return listed
