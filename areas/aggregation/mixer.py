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
    REGRET,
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
from areas.numerics.vectors import contiguous, padded_array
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
        "pending": "stored.pending",
        "pending_forecast": "stored.pending_forecast",
        "trust": "stored.weights",
        "history": "stored.scale",
        "sums": "stored.sums",
        "expert_sums": "stored.expert_sums",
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
        self.step, self.series, self.experts = 0, series, experts
        self.state = MixerState(
            pending=padded_array((delay, experts, series), np.nan),
            pending_forecast=padded_array((delay, series), np.nan),
            weights=padded_array((3, experts, series)),
            scale=padded_array((3, series), np.nan),
            sums=padded_array((3, series)),
            expert_sums=padded_array((2, experts, series)),
        )
        self.work = padded_array((REGRET + experts, series))
        self.state.weights[WEIGHT] = 1.0
        self.state.scale[UPDATES] = 0.0

    @property
    def stored(self) -> MixerState:
        """Views of the state, with the axes in the order in which checkpoints hold them."""
        pending, pending_forecast, *by_series = (each[..., : self.series] for each in self.state)
        return MixerState(
            pending.swapaxes(1, 2), pending_forecast, *(np.moveaxis(each, -1, 0) for each in by_series)
        )

    @property
    def loss(self) -> Floats:
        return self.stored.sums[:, MIX_LOSS]

    @property
    def uniform_loss(self) -> Floats:
        return self.stored.sums[:, MEAN_LOSS]

    @property
    def scored(self) -> Floats:
        return self.stored.sums[:, SCORED_STEPS].astype(np.int64)

    @property
    def expert_loss(self) -> Floats:
        """(series, experts).

        An absent expert is charged the loss of the mix, or infinity if never present.
        """
        never = (self.stored.expert_sums[:, STEPS_PRESENT] == 0) & (self.scored[:, None] > 0)
        return np.where(never, np.inf, self.stored.expert_sums[:, EXPERT_LOSS])

    def advance(self, predictions: Floats, observed: Floats, frozen: Bools | None = None) -> Mixed:
        """In each step, learn from the observed value and then mix that step's predictions.

        Args:
            predictions: (steps, series, experts), for `delay` steps later. NaN marks an absent expert.
            observed: (steps, series). NaN leaves the weights as they are.
            frozen: (steps, series). True leaves the weights as they are: Tajer's gate (28).
        """
        observed = contiguous(observed)
        frozen = np.zeros(observed.shape, bool) if frozen is None else contiguous(frozen, bool)
        expected = (len(observed), self.series, self.experts)
        if predictions.shape != expected or not observed.shape == frozen.shape == expected[:2]:
            raise ValueError(f"expected {expected}: {predictions.shape}, {observed.shape}, {frozen.shape}")
        by_expert = contiguous(predictions.transpose(2, 0, 1))
        forecast, shares = np.empty(observed.shape), np.empty(by_expert.shape)
        mix_steps(
            self.state, self.parameters, self.step, by_expert, observed, frozen, self.work, forecast, shares
        )
        self.step += len(observed)
        return Mixed(forecast, shares.transpose(1, 2, 0))
