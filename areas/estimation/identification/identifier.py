"""An area's belief about its configuration: what is reported, until the readings contradict it."""

from typing import ClassVar

import numpy as np

from areas.estimation.configured import ConfiguredModel, TrialFit
from areas.estimation.identification.status import StatusFinder
from areas.estimation.identification.supply import SupplyCheck, SupplySigns
from areas.estimation.identification.taps import TapTracker
from areas.estimation.scan import Scan
from areas.options import AreaOptions
from cases.switching.changes import ChangeKind, Changes
from cases.switching.configuration import Configuration

FRAME_GAIN = 20.0  # The PMUs are given a frame of their own when that lowers a fit's cost by this much.


class Identifier:
    """Attributes:
    frame_is_free: whether the PMUs have been found not to measure their angles from the case's slack.
    """

    remembers: ClassVar = {
        "closed": "configuration.closed",
        "tap_ratio": "configuration.tap_ratio",
        "shunt": "configuration.shunt",
        "correction": "configuration.correction",
        "dead": "configuration.dead",
        "frame_is_free": "frame_is_free",
        "status": "status",
        "taps": "taps",
        "was_dropped": "screen.was_dropped",
        "tap_information": "screen.tap_information",
        "tap_score": "screen.tap_score",
    }

    def __init__(self, model: ConfiguredModel, options: AreaOptions) -> None:
        self.model, self.screen, self.infers = model, model.screen, options.infers_changes
        self.supply = SupplyCheck(model.network, model.layout)
        self.status = StatusFinder(model, self.supply)
        self.taps = TapTracker(model, options.steps_per_day)
        self.configuration = model.network.as_in_case()
        self.frame_is_free = False

    def apply(self) -> None:
        """Give the model the present belief."""
        self.model.configure(self.configuration)
        self.model.set_frame(self.frame_is_free)

    def take_reported(self, changes: Changes, signs: SupplySigns) -> None:
        self.configuration = self.supply.with_dead_nodes(self.configuration.after(changes), signs)
        self.status.evidence[changes.element[changes.kind == ChangeKind.STATUS]] = 0.0
        self.taps.note_reported(changes.element[changes.kind == ChangeKind.TAP])

    def quiet_steps(self, step: int, signs: SupplySigns) -> int:
        """How many of these scans can be left to the estimator's own screening."""
        if self.status.has_suspicion or self.taps.is_following(step):
            return 0
        contradicted = signs.contradictions(self.configuration.dead).nonzero()[0]
        return int(contradicted[0]) if len(contradicted) else len(signs.is_zero)

    def examine(self, unfitted: Scan, signs: SupplySigns, step: int) -> None:
        """Bring the belief into line with one scan."""
        if signs.contradictions(self.configuration.dead):
            self.configuration = self.supply.with_dead_nodes(self.configuration, signs)
        present = self.model.trial(unfitted, step, self.configuration)
        if self.screen.frame_effect.any() and (self.screen.frame_score.any() or not present.solved):
            present = self._try_free_frame(unfitted, step, present)
        # Loads alone fit any network. If their fit fails, whichever switching let it succeed would convince.
        if self.infers and unfitted.w[self.model.layout.metered].any():
            self.configuration = self._explain(unfitted, signs, step, present)
        else:
            self.screen.tap_score[:] = 0.0
        self.apply()

    def _try_free_frame(self, unfitted: Scan, step: int, held: TrialFit) -> TrialFit:
        self.model.set_frame(is_free=True)
        # Newton's start had the slack and the PMUs in different frames, so the last state serves instead.
        unfitted = unfitted._replace(state=np.full(len(unfitted.state), np.nan))
        self.frame_is_free = (
            self.model.trial(unfitted, step, self.configuration).cost < held.cost - FRAME_GAIN
        )
        self.model.set_frame(self.frame_is_free)
        return self.model.trial(unfitted, step, self.configuration)

    def _explain(self, unfitted: Scan, signs: SupplySigns, step: int, present: TrialFit) -> Configuration:
        """Moved taps are tried first, as the commoner event. They are undone if a branch has switched."""
        taps_before = self.taps.covariance, self.taps.follow_until
        followed = self.taps.follow(unfitted, step, present)
        switched = self.status.examine(unfitted, signs, step, present, followed)
        if switched is None:
            return followed.configuration
        self.taps.covariance, self.taps.follow_until = taps_before
        return self.taps.follow(unfitted, step, self.model.trial(unfitted, step, switched)).configuration
