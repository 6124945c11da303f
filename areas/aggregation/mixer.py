"""Online aggregation of experts, for many series at once. `areas.aggregation.rules` has the mathematics."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from areas.aggregation.rules import (
    EXPERT_LOSS,
    EXPONENTIAL,
    FIXED_SHARE,
    MEAN_LOSS,
    MIX_LOSS,
    MLPOL,
    SCORED_STEPS,
    STEPS_PRESENT,
    UNIFORM,
    UPDATES,
    WEIGHT,
    Mixed,
    MixerParameters,
    MixerState,
    mix_steps,
)
from cases.arrays import Bools, Floats
from cases.errors import InputError


class Rule(NamedTuple):
    """An aggregation rule and its defaults, which `Mixer` explains."""

    code: int
    gradient: bool = False
    rate: float = 1.0


RULES = {
    "exponential": Rule(EXPONENTIAL, rate=0.004),
    "fixed-share": Rule(FIXED_SHARE, gradient=True, rate=0.015),
    "mlpol": Rule(MLPOL, gradient=True),
    "uniform": Rule(UNIFORM),
}


class Mixer:
    """Mixes the experts of each series, with weights that learn from errors `delay` steps old.

    Args:
        rule: a key of `RULES`. "mlpol" needs no rate, and suits experts of nearly equal skill.
        rate: η times the series' typical loss, which is tracked. The default falls with the delay.
        eta: a fixed η instead, in the inverse square of the series' unit.
        gradient: use the gradient trick. By default "exponential" does not, as in Tajer's paper.
        share: the part of the weight that "fixed-share" spreads evenly in each step; 0.001 / delay.
        score_from: the first step whose observed value counts in the sums below.

    Attributes:
        loss, uniform_loss: (series,) the summed squared errors of the forecast and of the plain mean.
        scored: (series,) the number of steps in these sums and in `expert_loss`.
    """

    remembers: ClassVar = {
        "step": "step",
        "pending": "state.pending",
        "pending_forecast": "state.pending_forecast",
        "trust": "state.weights",
        "history": "state.scale",
        "sums": "state.sums",
        "expert_sums": "state.expert_sums",
    }

    def __init__(
        self,
        series: int,
        experts: int,
        *,
        rule: str = "exponential",
        delay: int = 1,
        rate: float | None = None,
        eta: float | None = None,
        gradient: bool | None = None,
        share: float | None = None,
        score_from: int = 0,
    ) -> None:
        if rule not in RULES:
            raise InputError(f"unknown rule {rule!r}; choose from {', '.join(RULES)}")
        if delay < 1:
            raise InputError(f"the delay must be at least 1 step, not {delay}")
        for name, value in (("rate", rate), ("eta", eta)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be a positive number, not {value}")
        share = 0.001 / delay if share is None else share
        if not 0 <= share <= 1:
            raise InputError(f"share must be between 0 and 1, not {share}")
        defaults = RULES[rule]
        self.parameters = MixerParameters(
            rule=defaults.code,
            gradient=defaults.gradient if gradient is None else bool(gradient),
            rate=float(rate or defaults.rate / math.sqrt(delay)),
            eta=float(eta or math.nan),
            share=float(share),
            score_from=int(score_from),
        )
        self.step = 0
        self.state = MixerState(
            pending=np.full((delay, series, experts), np.nan),
            pending_forecast=np.full((delay, series), np.nan),
            weights=np.zeros((series, 3, experts)),
            scale=np.full((series, 3), np.nan),
            sums=np.zeros((series, 3)),
            expert_sums=np.zeros((series, 2, experts)),
        )
        self.state.weights[:, WEIGHT] = 1.0
        self.state.scale[:, UPDATES] = 0.0

    @property
    def loss(self) -> Floats:
        return self.state.sums[:, MIX_LOSS]

    @property
    def uniform_loss(self) -> Floats:
        return self.state.sums[:, MEAN_LOSS]

    @property
    def scored(self) -> Floats:
        return self.state.sums[:, SCORED_STEPS].astype(np.int64)

    @property
    def expert_loss(self) -> Floats:
        """(series, experts).

        An absent expert is charged the loss of the mix, or infinity if never present.
        """
        never = (self.state.expert_sums[:, STEPS_PRESENT] == 0) & (self.scored[:, None] > 0)
        return np.where(never, np.inf, self.state.expert_sums[:, EXPERT_LOSS])

    def advance(self, predictions: Floats, observed: Floats, frozen: Bools | None = None) -> Mixed:
        """In each step, learn from the observed value and then mix that step's predictions.

        Args:
            predictions: (steps, series, experts), for `delay` steps later. NaN marks an absent expert.
            observed: (steps, series). NaN leaves the weights as they are.
            frozen: (steps, series). True leaves the weights as they are: Tajer's gate (28).
        """
        predictions = np.require(predictions, float, ["C", "W"])
        observed = np.require(observed, float, ["C", "W"])
        frozen = np.zeros(observed.shape, bool) if frozen is None else np.require(frozen, bool, ["C", "W"])
        expected = (len(observed), *self.state.pending.shape[1:])
        if predictions.shape != expected or not observed.shape == frozen.shape == expected[:2]:
            raise ValueError(f"expected {expected}: {predictions.shape}, {observed.shape}, {frozen.shape}")
        mixed = Mixed(np.empty(observed.shape), np.empty(expected))
        mix_steps(self.state, self.parameters, self.step, predictions, observed, frozen, mixed)
        self.step += len(observed)
        return mixed
