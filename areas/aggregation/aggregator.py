"""Experts mixed by one rule, with the other rules running beside it for comparison."""

from typing import ClassVar

from areas.aggregation.mixer import RULES, Mixed, Mixer
from cases.arrays import Bools, Floats

UNSCORED_DAYS = 14
BEST = "best expert in hindsight"


class Aggregator:
    remembers: ClassVar = {"mixers": "mixers"}

    def __init__(
        self,
        series: int,
        experts: int,
        rule: str,
        delay: int,
        day: int,
        compare: bool,
        eta: float | None = None,
    ) -> None:
        self.rule = rule
        self.mixers = {
            name: Mixer(series, experts, rule=name, delay=delay, eta=eta, score_from=UNSCORED_DAYS * day)
            for name in RULES
            if name == rule or (compare and name != "uniform")
        }

    def advance(self, predictions: Floats, observed: Floats, frozen: Bools) -> Mixed:
        """As `Mixer.advance`."""
        mixed = {name: mixer.advance(predictions, observed, frozen) for name, mixer in self.mixers.items()}
        return mixed[self.rule]

    def losses(self, names: tuple[str, ...] = (), every: int = 1) -> dict[str, float]:
        """Squared errors summed over every so many series: by rule, by named expert, and their "count"."""
        chosen = self.mixers[self.rule]
        losses = {name: mixer.loss for name, mixer in self.mixers.items()}
        losses |= {
            "uniform": chosen.uniform_loss,
            BEST: chosen.expert_loss.min(axis=1),
            "count": chosen.scored,
        }
        losses |= {f"{name} alone": loss for name, loss in zip(names, chosen.expert_loss.T, strict=False)}
        return {name: float(loss[::every].sum()) for name, loss in losses.items()}
