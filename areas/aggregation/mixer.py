"""Online aggregation of experts, for many series at once.

Notation: expert k predicts s_k, the mix is s = Σ α_k s_k / Σ α_k (Tajer's (41)), the value is x, and
r_k = ℓ(s) − ℓ(s_k) is the regret to expert k in one step. Both sums run over the experts that are present.

With the squared error as ℓ, a rule competes with the best single expert. With its tangent at s (the
gradient trick), it competes with the best convex mix, which is better when the experts' errors differ.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from areas.numerics.kernel import kernel
from cases.arrays import Bools, Floats
from cases.errors import InputError

UNIFORM, EXPONENTIAL, FIXED_SHARE, MLPOL = range(4)

LARGEST = 1e100  # anything larger counts as missing, so that squares and their sums stay finite
WILD = 100.0  # a prediction this many times further from the last value than is plausible is left out
LARGEST_REGRET = 25.0  # of one step, in units of the series' typical loss
LEAST_LOG_WEIGHT = -15.0  # lets a discredited expert come back
SCALE_MEMORY_STEPS = 100
MEAN_OVER_GEOMETRIC_MEAN = 3.56  # of a squared normal variable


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


@dataclass(frozen=True)
class Mixed:
    """forecast: (steps, series). weights: (steps, series, experts), zero for an absent expert."""

    forecast: Floats
    weights: Floats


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
        "pending": "pending",
        "pending_forecast": "pending_forecast",
        "trust": "trust",
        "history": "history",
        "sums": "sums",
        "expert_sums": "expert_sums",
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
        self.rule = RULES[rule]
        self.gradient = self.rule.gradient if gradient is None else bool(gradient)
        self.rate = float(rate or self.rule.rate / math.sqrt(delay))
        self.eta = float(eta or math.nan)
        self.share = float(share)
        self.score_from = int(score_from)

        self.step = 0
        self.pending = np.full((delay, series, experts), np.nan)
        self.pending_forecast = np.full((delay, series), np.nan)
        self.trust = np.zeros((series, 3, experts))  # α, and two rows that are the rule's own
        self.trust[:, 0] = 1.0
        self.history = np.tile([0.0, np.nan, np.nan], (series, 1))  # updates, typical loss, last value
        self.sums = np.zeros((series, 3))
        self.expert_sums = np.zeros((series, 2, experts))  # loss, steps present

    @property
    def loss(self) -> Floats:
        return self.sums[:, 0]

    @property
    def uniform_loss(self) -> Floats:
        return self.sums[:, 1]

    @property
    def scored(self) -> Floats:
        return self.sums[:, 2].astype(np.int64)

    @property
    def expert_loss(self) -> Floats:
        """(series, experts). The mix stands in for an absent expert; one never present has infinite loss."""
        never = (self.expert_sums[:, 1] == 0) & (self.sums[:, 2:] > 0)
        return np.where(never, np.inf, self.expert_sums[:, 0])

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
        expected = (len(observed), *self.pending.shape[1:])
        if predictions.shape != expected or not observed.shape == frozen.shape == expected[:2]:
            raise ValueError(f"expected {expected}: {predictions.shape}, {observed.shape}, {frozen.shape}")
        mixed = Mixed(np.empty(observed.shape), np.empty(expected))
        _advance(
            (predictions, observed, frozen, mixed.forecast, mixed.weights),
            (self.pending, self.pending_forecast, self.trust, self.history, self.sums, self.expert_sums),
            (self.rule.code, self.gradient, self.rate, self.eta, self.share, self.score_from),
            self.step,
        )
        self.step += len(observed)
        return mixed


@kernel
def _exponential(trust: Floats, i: int, r: Floats, eta: float) -> None:
    """Tajer's (42): α_k ∝ α_k exp(η r_k). Those present keep their total (Freund et al., 1997)."""
    before, after, top = 0.0, 0.0, -np.inf
    for k in range(len(r)):
        if not np.isnan(r[k]):
            trust[i, 1, k] += eta * r[k]
            top = max(top, trust[i, 1, k])
    for k in range(len(r)):
        if not np.isnan(r[k]):
            before += trust[i, 0, k]
            trust[i, 0, k] = math.exp(trust[i, 1, k] - top)
            after += trust[i, 0, k]
    shift = math.log(before / after)
    for k in range(len(r)):
        if not np.isnan(r[k]):
            trust[i, 1, k] = max(trust[i, 1, k] - top + shift, LEAST_LOG_WEIGHT)
            trust[i, 0, k] = max(trust[i, 0, k] * before / after, math.exp(LEAST_LOG_WEIGHT))


@kernel
def _share(trust: Floats, i: int, r: Floats, share: float) -> None:
    """Herbster and Warmuth (1998), after the exponential update: α_k ← (1 − share) α_k + share · mean α."""
    total, present = 0.0, 0
    for k in range(len(r)):
        if not np.isnan(r[k]):
            total += trust[i, 0, k]
            present += 1
    for k in range(len(r)):
        if not np.isnan(r[k]):
            trust[i, 0, k] += share * (total / present - trust[i, 0, k])
            trust[i, 1, k] = math.log(trust[i, 0, k])


@kernel
def _mlpol(trust: Floats, i: int, r: Floats) -> None:
    """Gaillard, Stoltz and van Erven (2014): α_k = (Σ r_k)₊ / (1 + Σ r_k²), summed over time."""
    for k in range(len(r)):
        if not np.isnan(r[k]):
            trust[i, 1, k] += r[k]
            trust[i, 2, k] += r[k] ** 2
        # The small constant gives equal weights while no expert present has a positive regret.
        trust[i, 0, k] = max(trust[i, 1, k], 0.0) / (1 + trust[i, 2, k]) + 1e-30


@kernel
def _mix(trust: Floats, i: int, s: Floats) -> tuple[float, float]:
    """Tajer's (41), and its denominator."""
    weighted, total = 0.0, 0.0
    for k in range(len(s)):
        if not np.isnan(s[k]):
            weighted += trust[i, 0, k] * s[k]
            total += trust[i, 0, k]
    return weighted / total, total


@kernel
def _track_scale(history: Floats, i: int, s: Floats, x: float) -> None:
    """The typical loss is a running geometric mean of the least loss, which no outlier moves for long."""
    least = np.inf
    for k in range(len(s)):
        if 1e-200 < (s[k] - x) ** 2 < least:
            least = (s[k] - x) ** 2
    if least < np.inf:
        least *= MEAN_OVER_GEOMETRIC_MEAN
        history[i, 0] = min(history[i, 0] + 1, SCALE_MEMORY_STEPS)
        typical = least if history[i, 0] == 1 else history[i, 1]
        history[i, 1] = typical * math.exp(math.log(least / typical) / history[i, 0])


@kernel
def _regrets(r: Floats, s: Floats, mix: float, x: float, gradient: bool) -> float:
    """Fill in r, with NaN for the absent, and return the largest in size."""
    largest = 0.0
    for k in range(len(s)):
        r[k] = (mix - s[k]) * (2 * (mix - x) if gradient else (mix - x) + (s[k] - x))
        if abs(r[k]) > largest:
            largest = abs(r[k])
    return largest


@kernel
def _score(sums: Floats, expert_sums: Floats, i: int, s: Floats, forecast: float, x: float) -> None:
    error, present = 0.0, 0
    for k in range(len(s)):
        if np.isnan(s[k]):
            expert_sums[i, 0, k] += (forecast - x) ** 2
        else:
            expert_sums[i, 0, k] += (s[k] - x) ** 2
            expert_sums[i, 1, k] += 1
            error += s[k] - x
            present += 1
    sums[i, 0] += (forecast - x) ** 2
    sums[i, 1] += (error / present) ** 2
    sums[i, 2] += 1


@kernel
def _drop_wild(s: Floats, last: float, typical_loss: float) -> None:
    """Mark as absent what is far beyond both the usual error and the most cautious expert's move."""
    nearest = np.inf
    for k in range(len(s)):
        if abs(s[k] - last) < nearest:
            nearest = abs(s[k] - last)
    reach = WILD * (nearest + math.sqrt(typical_loss))
    for k in range(len(s)):
        if abs(s[k]) > LARGEST or abs(s[k] - last) > reach:
            s[k] = np.nan


@kernel
def _advance(
    block: tuple[Floats, ...],
    state: tuple[Floats, ...],
    settings: tuple[int, bool, float, float, float, int],
    first_step: int,
) -> None:
    predictions, observed, frozen, forecast, weights = block
    pending, pending_forecast, trust, history, sums, expert_sums = state
    rule, gradient, rate, eta, share, score_from = settings
    steps, series, experts = predictions.shape
    s, r = np.empty(experts), np.empty(experts)
    for t in range(steps):
        slot = (first_step + t) % len(pending)
        for i in range(series):
            x = observed[t, i]
            if abs(x) < LARGEST:
                history[i, 2] = x
            if abs(x) < LARGEST and not np.isnan(pending_forecast[slot, i]):
                for k in range(experts):
                    s[k] = pending[slot, i, k]
                if first_step + t >= score_from:
                    _score(sums, expert_sums, i, s, pending_forecast[slot, i], x)
                if not frozen[t, i]:
                    _track_scale(history, i, s, x)
                if not frozen[t, i] and rule != UNIFORM and history[i, 0] > 0:
                    # Regret against today's weights: that of the forecast issued would overshoot.
                    largest = _regrets(r, s, _mix(trust, i, s)[0], x, gradient)
                    unit = max(history[i, 1], largest / LARGEST_REGRET)
                    if rule == MLPOL:
                        for k in range(experts):
                            r[k] /= unit
                        _mlpol(trust, i, r)
                    else:
                        _exponential(trust, i, r, rate / unit if np.isnan(eta) else eta)
                        if rule == FIXED_SHARE:
                            _share(trust, i, r, share)

            for k in range(experts):
                s[k] = predictions[t, i, k]
            _drop_wild(s, history[i, 2], history[i, 1])
            forecast[t, i], total = _mix(trust, i, s)
            pending_forecast[slot, i] = forecast[t, i]
            for k in range(experts):
                pending[slot, i, k] = s[k]
                weights[t, i, k] = 0.0 if np.isnan(s[k]) else trust[i, 0, k] / total
