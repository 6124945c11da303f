"""The aggregation rules, as kernels that update the weights of many series.

Notation: expert k predicts s_k, the mix is s = Σ α_k s_k / Σ α_k (Tajer's (41)), the value is x, and
r_k = ℓ(s) − ℓ(s_k) is the regret to expert k in one step. Both sums run over the experts that are present.

With the squared error as ℓ, a rule competes with the best single expert. With its tangent at s (the
gradient trick), it competes with the best convex mix, which is better when the experts' errors differ.
"""

import math
from typing import NamedTuple

import numpy as np

from areas.numerics.kernel import kernel
from cases.arrays import Bools, Floats

UNIFORM, EXPONENTIAL, FIXED_SHARE, MLPOL = range(4)

# The rows and columns of the arrays in `MixerState`. Checkpoints store these arrays, so the order is fixed.
WEIGHT, LOG_WEIGHT = 0, 1
REGRET_SUM, SQUARED_REGRET_SUM = 1, 2  # ML-Poly keeps these in place of the logarithm.
UPDATES, TYPICAL_LOSS, LAST_VALUE = range(3)
MIX_LOSS, MEAN_LOSS, SCORED_STEPS = range(3)
EXPERT_LOSS, STEPS_PRESENT = range(2)

LARGEST = 1e100  # Anything larger counts as missing, so that squares and their sums stay finite.
WILD = 100.0  # A prediction is left out if it is this many times too far from the last value.
LARGEST_REGRET = 25.0  # One step's regret is capped at this many times the series' typical loss.
LEAST_LOG_WEIGHT = -15.0  # A floor on the weights lets a poor expert recover when it improves.
SCALE_MEMORY_STEPS = 100
MEAN_OVER_GEOMETRIC_MEAN = 3.56  # This is the ratio for the square of a normal variable.


class Mixed(NamedTuple):
    """The forecast (steps, series) and the weights (steps, series, experts). An absent expert has none."""

    forecast: Floats
    weights: Floats


class MixerState(NamedTuple):
    """What a mixer carries from step to step.

    Attributes:
        pending, pending_forecast: (delay, series, experts) and (delay, series), rings of the predictions and
            forecasts that wait for their target time.
        weights: (series, 3, experts) the weights α, and two rows that the rule keeps for itself.
        scale: (series, 3) the typical loss, the number of updates behind it, and the last observed value.
        sums, expert_sums: (series, 3) and (series, 2, experts), the summed squared errors and their counts.
    """

    pending: Floats
    pending_forecast: Floats
    weights: Floats
    scale: Floats
    sums: Floats
    expert_sums: Floats


class MixerParameters(NamedTuple):
    """The arguments of `Mixer` with their defaults filled in. `eta` is NaN unless it is fixed."""

    rule: int
    gradient: bool
    rate: float
    eta: float
    share: float
    score_from: int


@kernel
def _exponential(weights: Floats, i: int, r: Floats, eta: float) -> None:
    """Tajer's (42): α_k ∝ α_k exp(η r_k). The experts present keep their total weight
    (Freund et al., 1997)."""
    before, after, top = 0.0, 0.0, -np.inf
    for k in range(len(r)):
        if not np.isnan(r[k]):
            weights[i, LOG_WEIGHT, k] += eta * r[k]
            top = max(top, weights[i, LOG_WEIGHT, k])
    for k in range(len(r)):
        if not np.isnan(r[k]):
            before += weights[i, WEIGHT, k]
            weights[i, WEIGHT, k] = math.exp(weights[i, LOG_WEIGHT, k] - top)
            after += weights[i, WEIGHT, k]
    shift = math.log(before / after)
    for k in range(len(r)):
        if not np.isnan(r[k]):
            weights[i, LOG_WEIGHT, k] = max(weights[i, LOG_WEIGHT, k] - top + shift, LEAST_LOG_WEIGHT)
            weights[i, WEIGHT, k] = max(weights[i, WEIGHT, k] * before / after, math.exp(LEAST_LOG_WEIGHT))


@kernel
def _share(weights: Floats, i: int, r: Floats, share: float) -> None:
    """Herbster and Warmuth (1998), after the exponential update: α_k ← (1 − share) α_k + share · mean α."""
    total, present = 0.0, 0
    for k in range(len(r)):
        if not np.isnan(r[k]):
            total += weights[i, WEIGHT, k]
            present += 1
    for k in range(len(r)):
        if not np.isnan(r[k]):
            weights[i, WEIGHT, k] += share * (total / present - weights[i, WEIGHT, k])
            weights[i, LOG_WEIGHT, k] = math.log(weights[i, WEIGHT, k])


@kernel
def _mlpol(weights: Floats, i: int, r: Floats) -> None:
    """Gaillard, Stoltz and van Erven (2014): α_k = (Σ r_k)₊ / (1 + Σ r_k²), summed over time."""
    for k in range(len(r)):
        if not np.isnan(r[k]):
            weights[i, REGRET_SUM, k] += r[k]
            weights[i, SQUARED_REGRET_SUM, k] += r[k] ** 2
        # The small constant gives equal weights while no expert present has a positive regret.
        weights[i, WEIGHT, k] = (
            max(weights[i, REGRET_SUM, k], 0.0) / (1 + weights[i, SQUARED_REGRET_SUM, k]) + 1e-30
        )


@kernel
def _mix(weights: Floats, i: int, s: Floats) -> tuple[float, float]:
    """Tajer's (41), and its denominator."""
    weighted, total = 0.0, 0.0
    for k in range(len(s)):
        if not np.isnan(s[k]):
            weighted += weights[i, WEIGHT, k] * s[k]
            total += weights[i, WEIGHT, k]
    return weighted / total, total


@kernel
def _track_scale(scale: Floats, i: int, s: Floats, x: float) -> None:
    """The typical loss is a running geometric mean of the least loss, which no outlier moves for long."""
    least = np.inf
    for k in range(len(s)):
        if 1e-200 < (s[k] - x) ** 2 < least:
            least = (s[k] - x) ** 2
    if least < np.inf:
        least *= MEAN_OVER_GEOMETRIC_MEAN
        scale[i, UPDATES] = min(scale[i, UPDATES] + 1, SCALE_MEMORY_STEPS)
        typical = least if scale[i, UPDATES] == 1 else scale[i, TYPICAL_LOSS]
        scale[i, TYPICAL_LOSS] = typical * math.exp(math.log(least / typical) / scale[i, UPDATES])


@kernel
def _regrets(r: Floats, s: Floats, mix: float, x: float, gradient: bool) -> float:
    """Fill in the regrets r, with NaN for an absent expert, and return the largest in size."""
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
            expert_sums[i, EXPERT_LOSS, k] += (forecast - x) ** 2
        else:
            expert_sums[i, EXPERT_LOSS, k] += (s[k] - x) ** 2
            expert_sums[i, STEPS_PRESENT, k] += 1
            error += s[k] - x
            present += 1
    sums[i, MIX_LOSS] += (forecast - x) ** 2
    sums[i, MEAN_LOSS] += (error / present) ** 2
    sums[i, SCORED_STEPS] += 1


@kernel
def _drop_wild(s: Floats, last: float, typical_loss: float) -> None:
    """Mark an expert as absent if it moves far beyond both the usual error and the most cautious expert."""
    nearest = np.inf
    for k in range(len(s)):
        if abs(s[k] - last) < nearest:
            nearest = abs(s[k] - last)
    reach = WILD * (nearest + math.sqrt(typical_loss))
    for k in range(len(s)):
        if abs(s[k]) > LARGEST or abs(s[k] - last) > reach:
            s[k] = np.nan


@kernel
def mix_steps(
    state: MixerState,
    parameters: MixerParameters,
    first_step: int,
    predictions: Floats,
    observed: Floats,
    frozen: Bools,
    mixed: Mixed,
) -> None:
    """The loop of `Mixer.advance`. It fills in `mixed`."""
    pending, pending_forecast, weights, scale = (
        state.pending,
        state.pending_forecast,
        state.weights,
        state.scale,
    )
    sums, expert_sums, forecast, shares = state.sums, state.expert_sums, mixed.forecast, mixed.weights
    rule, eta = parameters.rule, parameters.eta
    steps, series, experts = predictions.shape
    s, r = np.empty(experts), np.empty(experts)
    for t in range(steps):
        slot = (first_step + t) % len(pending)
        for i in range(series):
            x = observed[t, i]
            if abs(x) < LARGEST:
                scale[i, LAST_VALUE] = x
            if abs(x) < LARGEST and not np.isnan(pending_forecast[slot, i]):
                for k in range(experts):
                    s[k] = pending[slot, i, k]
                if first_step + t >= parameters.score_from:
                    _score(sums, expert_sums, i, s, pending_forecast[slot, i], x)
                if not frozen[t, i]:
                    _track_scale(scale, i, s, x)
                if not frozen[t, i] and rule != UNIFORM and scale[i, UPDATES] > 0:
                    # The regret uses the present weights. With those of the time of issue, the
                    # updates of a long delay would pile up and overshoot.
                    mix, _ = _mix(weights, i, s)
                    largest = _regrets(r, s, mix, x, parameters.gradient)
                    unit = max(scale[i, TYPICAL_LOSS], largest / LARGEST_REGRET)
                    if rule == MLPOL:
                        for k in range(experts):
                            r[k] /= unit
                        _mlpol(weights, i, r)
                    else:
                        _exponential(weights, i, r, parameters.rate / unit if np.isnan(eta) else eta)
                        if rule == FIXED_SHARE:
                            _share(weights, i, r, parameters.share)

            for k in range(experts):
                s[k] = predictions[t, i, k]
            _drop_wild(s, scale[i, LAST_VALUE], scale[i, TYPICAL_LOSS])
            forecast[t, i], total = _mix(weights, i, s)
            pending_forecast[slot, i] = forecast[t, i]
            for k in range(experts):
                pending[slot, i, k] = s[k]
                shares[t, i, k] = 0.0 if np.isnan(s[k]) else weights[i, WEIGHT, k] / total
