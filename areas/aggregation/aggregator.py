"""Experts combined by one rule, with the other rules running beside it for comparison."""

from typing import ClassVar

from areas.aggregation.mixer import Mixer
from areas.aggregation.rule_names import RULE_NAMES
from areas.aggregation.rules import Mixed
from cases.arrays import Bools, Floats

UNSCORED_DAYS = 14
BEST_EXPERT = "best expert in hindsight"


class Aggregator:
    """With `compare`, every other rule is run and scored too. The plain mean needs no mixer of its own."""

    remembers: ClassVar = {"mixers": "mixers"}

    def __init__(
        self,
        series: int,
        experts: int,
        *,
        rule: str,
        horizon: int,
        steps_per_day: int,
        compare: bool,
        eta: float | None = None,
    ) -> None:
        self.rule = rule
        score_from = UNSCORED_DAYS * steps_per_day
        self.mixers: dict[str, Mixer] = {
            name: Mixer(series, experts, rule=name, delay=horizon, eta=eta, score_from=score_from)
            for name in RULE_NAMES
            if name == rule or (compare and name != "uniform")
        }

    def advance(self, predictions: Floats, observed: Floats, frozen: Bools) -> Mixed:
        """Takes the arguments of `Mixer.advance`, and returns the result of the chosen rule."""
        mixed = {name: mixer.advance(predictions, observed, frozen) for name, mixer in self.mixers.items()}
        return mixed[self.rule]

    def losses(self, expert_names: tuple[str, ...] = (), series: slice = slice(None)) -> dict[str, float]:
        """The squared errors of each rule and named expert, summed over these series.

        The entry "count" is the number of errors in each sum.
        """
        chosen = self.mixers[self.rule]
        losses = {name: mixer.loss for name, mixer in self.mixers.items()}
        losses["uniform"] = chosen.uniform_loss
        losses[BEST_EXPERT] = chosen.expert_loss.min(axis=1)
        losses["count"] = chosen.scored
        for name, loss in zip(expert_names, chosen.expert_loss.T, strict=False):
            losses[f"{name} alone"] = loss
        return {name: float(loss[series].sum()) for name, loss in losses.items()}
