"""Finding branches that have opened or closed unreported, by fitting a scan with their other status."""

from typing import ClassVar, NamedTuple

import numpy as np

from areas.estimation.configured import DROP_COST, ConfiguredModel, TrialFit
from areas.estimation.identification.supply import SupplyCheck, SupplySigns
from areas.estimation.scan import Scan
from cases.arrays import Bools, Floats
from cases.measurements.meters import FLOWS
from cases.switching.configuration import Configuration

# Evidence is the fall in a fit's cost, less `ALLOWANCE` for each scan. A switching is accepted when the
# evidence of successive scans adds up to `CONVINCING`. Two wrong readings can give that much in one scan, so
# a single scan must give `OVERWHELMING`, and less than `CONVINCING` is carried into the next.
ALLOWANCE, CONVINCING, OVERWHELMING, MOST_CARRIED = 8.0, 30.0, 90.0, 25.0
# Where much is unexplained even after a switching, this share of it counts against that switching.
UNEXPLAINED_SHARE, TOLERATED_EXCESS = 0.15, 100.0
SUPPLY_COST = 60.0  # This is the cost of a reading that contradicts whether its node has voltage.
SILENT_BRANCH_BONUS = 2.0  # Of branches that fit alike, one whose meters have fallen silent is the likelier.
ZERO_DEVIATIONS = 4.0
MOST_CANDIDATES, MOST_AT_ONCE = 6, 3


class _Hypothesis(NamedTuple):
    branches: tuple[int, ...]
    trial: TrialFit
    evidence: float


class StatusFinder:
    """Attributes:
    evidence: (branches,) what the last scans say for each branch's other status.
    """

    remembers: ClassVar = {"evidence": "evidence"}

    def __init__(self, model: ConfiguredModel, supply: SupplyCheck) -> None:
        self.model, self.supply = model, supply
        self.flow_meters = model.layout.channels_of(*FLOWS)
        self.evidence = np.zeros(model.network.all_closed.branches)

    @property
    def has_suspicion(self) -> bool:
        return bool(np.count_nonzero(self.evidence))

    def examine(
        self, unfitted: Scan, signs: SupplySigns, step: int, present: TrialFit, rival: TrialFit
    ) -> Configuration | None:
        """The configuration with the switchings that this scan shows, if there are any.

        `rival` is the best explanation without a switching: the present fit, or one with moved taps.
        """
        if rival.solved and not rival.branch_score.any():
            # Moved taps have left nothing that a branch could explain, so the trial fits can be saved.
            present = present._replace(branch_score=rival.branch_score)
        is_suspect = not present.solved or present.branch_score.any() or self.has_suspicion
        if not (is_suspect or signs.contradictions(present.configuration.dead)):
            return None
        found, cost = None, self._with_supply_cost(rival, signs).cost
        for _ in range(MOST_AT_ONCE):
            hypotheses = [
                self._weigh(branches, unfitted, signs, step, present.configuration, cost)
                for branches in self._candidates(unfitted, present, signs)
            ]
            was_suspected = self.evidence > 0
            self.evidence[:] = 0.0
            for hypothesis in hypotheses:
                if len(hypothesis.branches) == 1:
                    self.evidence[hypothesis.branches] = np.clip(hypothesis.evidence, 0.0, MOST_CARRIED)
            best = max(hypotheses, key=lambda hypothesis: self._merit(hypothesis, unfitted), default=None)
            if best is None or not self._convinces(best, was_suspected & rival.solved):
                break
            present, self.evidence[:] = best.trial, 0.0
            found, cost = present.configuration, present.cost
        return found

    def _convinces(self, hypothesis: _Hypothesis, was_suspected: Bools) -> bool:
        """A switching that the branch's own power meters contradict needs two scans.

        The second counts only if it has been fitted without a switching, since any fit beats a failed one.
        """
        if was_suspected[list(hypothesis.branches)].all():
            return hypothesis.evidence >= CONVINCING
        is_own = np.isin(self.model.layout.channels.branch[self.flow_meters], hypothesis.branches)
        is_contradicted = hypothesis.trial.dropped[self.flow_meters[is_own]].any()
        return hypothesis.evidence >= OVERWHELMING and not is_contradicted

    def _candidates(self, unfitted: Scan, present: TrialFit, signs: SupplySigns) -> list[tuple[int, ...]]:
        def highest(scores: Floats, most: int) -> list[tuple[int, ...]]:
            ranked = np.argsort(-scores, kind="stable")[:most]
            return [(int(branch),) for branch in ranked if scores[branch] > 0]

        # The scores of a fit that has failed say little, so more branches are tried.
        scored = highest(present.branch_score, MOST_CANDIDATES)
        if not present.solved:
            scored = highest(present.branch_score + 1, 5 * MOST_CANDIDATES)
        candidates = scored + highest(self.evidence, MOST_CANDIDATES)
        if scored:
            candidates += self._contradicted_by_own_meters(unfitted, present.configuration)[:MOST_CANDIDATES]
        if signs.contradictions(present.configuration.dead):
            candidates += self.supply.switchings(present.configuration, signs)[: 5 * MOST_CANDIDATES]
        return list(dict.fromkeys(candidates))

    def _contradicted_by_own_meters(
        self, unfitted: Scan, configuration: Configuration
    ) -> list[tuple[int, ...]]:
        """The closed branches whose power meters read zero, and the open ones whose meters do not."""
        meters, count = self.flow_meters, len(configuration.closed)
        branch, weight = self.model.layout.channels.branch[meters], unfitted.w[meters]
        is_read = np.bincount(branch, weight, count) > 0
        carries = np.bincount(branch, weight * unfitted.z[meters] ** 2 > ZERO_DEVIATIONS**2, count) > 0
        return [(int(each),) for each in np.flatnonzero(is_read & (carries != configuration.closed))]

    def _weigh(
        self,
        branches: tuple[int, ...],
        unfitted: Scan,
        signs: SupplySigns,
        step: int,
        present: Configuration,
        cost: float,
    ) -> _Hypothesis:
        configuration = self.supply.with_dead_nodes(present.switched(branches), signs)
        self._start_far_ends(present, branches)
        trial = self._with_supply_cost(self.model.trial(unfitted, step, configuration), signs)
        excess = max(trial.cost - trial.redundancy - TOLERATED_EXCESS, 0.0)
        gain = cost - trial.cost - UNEXPLAINED_SHARE * excess - DROP_COST * (len(branches) - 1)
        return _Hypothesis(branches, trial, self.evidence[list(branches)].min() + gain - ALLOWANCE)

    def _start_far_ends(self, present: Configuration, branches: tuple[int, ...]) -> None:
        """Nothing may have held the far end of an open tie line, so its fit starts from the own end."""
        layout, ends = self.model.layout, self.model.network.all_closed.ends
        last_state = self.model.task.pseudo.last_state.reshape(-1, layout.components)
        for branch in branches:
            own_end, far_end = sorted(ends[branch])
            if far_end >= layout.own_nodes and not present.closed[(ends == far_end).any(axis=1)].any():
                last_state[far_end] = last_state[own_end]

    def _merit(self, hypothesis: _Hypothesis, unfitted: Scan) -> float:
        layout = self.model.layout
        is_read = layout.channels.branch[layout.metered][unfitted.w[layout.metered] != 0]
        is_silent = set(hypothesis.branches).isdisjoint(is_read.tolist())
        return hypothesis.evidence + SILENT_BRANCH_BONUS * is_silent

    def _with_supply_cost(self, trial: TrialFit, signs: SupplySigns) -> TrialFit:
        return trial._replace(
            cost=trial.cost + SUPPLY_COST * float(signs.contradictions(trial.configuration.dead))
        )
