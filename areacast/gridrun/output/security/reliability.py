"""In a simulation, how often the overloads that were given each probability would really have happened."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from areacast.gridrun.sources.simulation.true_outages import TrueOutageFlows, TrueOutages
from areacast.gridrun.sources.source import ScanBlock
from cases.arrays import Ints
from cases.measurements.injections import Injections
from coordinator.security.model import LEAST_PROBABILITY, SecurityFindings, SecurityModel

# The first bin holds the pairs of an outage and a branch that have no row.
BIN_EDGES = np.array([0, LEAST_PROBABILITY, *np.arange(1, 11) / 10])
# The truth after every outage would cost as much as the forecasts do, so more outages take turns.
OUTAGES_PER_STEP, STEPS_PER_TURN = 24, 3


class ReliabilityScores:
    """Attributes:
    pairs, stated, happened: (horizons, bins) how many pairs fell in each bin, the sum of their
        probabilities, and how many were true overloads.
    """

    remembers: ClassVar = {"pairs": "pairs", "stated": "stated", "happened": "happened"}

    def __init__(self, injections: Injections, model: SecurityModel, first_steps: Sequence[int]) -> None:
        """`first_steps` holds the first target of each horizon."""
        self.injections, self.model, self.first_steps = injections, model, first_steps
        self.rated = np.flatnonzero(~np.isnan(model.limits.rating))
        self.pairs, self.stated, self.happened = np.zeros((3, len(first_steps), len(BIN_EDGES) - 1))
        self._truth: TrueOutages | None = None

    def add(self, scans: ScanBlock, due: Sequence[SecurityFindings]) -> None:
        if not (scans.true_spans and len(self.rated)):
            return
        model = self.model
        self._truth = self._truth or TrueOutages(model.network.all_closed, self.injections, model.outages)
        for true in self._truth.solve(scans.true_spans, lambda row: self._scored_in(scans.first + row)):
            step = scans.first + true.row
            for index, findings in enumerate(due):
                if step >= self.first_steps[index]:
                    self._score(index, true, findings.between(step, step + 1))

    def table(self, horizon_index: int) -> list[dict[str, Any]]:
        """One entry for each bin that is not empty."""
        sums = (each[horizon_index].tolist() for each in (self.pairs, self.stated, self.happened))
        return [
            {
                "from": low,
                "to": high,
                "pairs": int(pairs),
                "stated": stated / pairs,
                "happened": happened / pairs,
            }
            for low, high, pairs, stated, happened in zip(
                BIN_EDGES[:-1].tolist(), BIN_EDGES[1:].tolist(), *sums, strict=True
            )
            if pairs
        ]

    def _scored_in(self, step: int) -> Ints:
        """The turns shift from day to day, so that each outage is scored at all hours."""
        outages = len(self.model.outages) * (step >= self.first_steps[0])
        if outages <= OUTAGES_PER_STEP:
            return np.arange(outages)
        turn, steps_since = divmod(step + step // 24, STEPS_PER_TURN)
        turns = -(-outages // OUTAGES_PER_STEP)
        return np.arange(turn % turns, 0 if steps_since else outages, turns)

    def _score(self, index: int, true: TrueOutageFlows, findings: SecurityFindings) -> None:
        rows, place = findings.overloads, np.full(len(self.model.outages), -1)
        place[true.outage] = np.arange(len(true.outage))
        scored = np.flatnonzero(place[rows.outage] >= 0)
        is_overload, stated = true.s_pu > self.model.limits.rating, rows.probability[scored]
        happened, bins = is_overload[place[rows.outage[scored]], rows.element[scored]], len(BIN_EDGES) - 1
        in_bin = np.searchsorted(BIN_EDGES[1:-1], stated, side="right")
        for sums, weights in ((self.pairs, None), (self.stated, stated), (self.happened, happened)):
            sums[index] += np.bincount(in_bin, weights, bins)
        self.pairs[index, 0] += len(true.outage) * len(self.rated) - len(scored)
        self.happened[index, 0] += is_overload.sum() - happened.sum()
