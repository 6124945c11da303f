"""The aggregation rules, as kernels that update the weights of many series.

Notation: expert k predicts s_k, the mix is s = Σ α_k s_k / Σ α_k (Tajer's (41)), the value is x, and
r_k = ℓ(s) − ℓ(s_k) is the regret to expert k in one step. Both sums run over the experts that are present.

With the squared error as ℓ, a rule competes with the best single expert. With its tangent at s (the
gradient trick), it competes with the best convex mix, which is better when the experts' errors differ.

Each kernel takes all the series through one part of a step, so that the processor can overlap their work.
An outcome x of NaN teaches nothing. A regret is NaN there and for an absent expert, and changes no weight.
"""

import math
from typing import NamedTuple

import numpy as np

from areas.numerics.exponential import exp, log
from areas.numerics.kernel import kernel
from areas.numerics.vectors import WIDTH, add_to, filled, is_number, load, read, store, where, write
from cases.arrays import Bools, Floats

UNIFORM, EXPONENTIAL, FIXED_SHARE, MLPOL = range(4)

# The rows of the arrays in `MixerState`. Checkpoints store these arrays, so the order is fixed.
WEIGHT, REGRET_SUM, SQUARED_REGRET_SUM = range(3)  # Only ML-Poly uses the sums.
UPDATES, TYPICAL_LOSS, LAST_VALUE = range(3)
MIX_LOSS, MEAN_LOSS, SCORED_STEPS = range(3)
EXPERT_LOSS, STEPS_PRESENT = range(2)
# The rows of the room in which a step works. The experts' regrets are in the last rows.
OUTCOME, UNIT, REGRET = range(3)

LARGEST = 1e100  # Anything larger counts as missing, so that squares and their sums stay finite.
WILD = 100.0  # A prediction is left out if it is this many times too far from the last value.
LARGEST_REGRET = 25.0  # One step's regret is capped at this many times the series' typical loss.
LEAST_WEIGHT = math.exp(-15)  # A floor on the weights lets a poor expert recover when it improves.
# A mix this close to an expert is that expert. ML-Poly would give all its weight to a regret of any size.
ROUNDING = 1e-15
SCALE_MEMORY_STEPS = 100.0
MEAN_OVER_GEOMETRIC_MEAN = 3.56  # This is the ratio for the square of a normal variable.


class Mixed(NamedTuple):
    """The forecast (steps, series) and the weights (steps, series, experts). An absent expert has none."""

    forecast: Floats
    weights: Floats


class MixerState(NamedTuple):
    """What a mixer carries from step to step. The last axis of each array runs over the series, and is
    padded to whole vectors.

    Attributes:
        pending, pending_forecast: (delay, experts, series) and (delay, series), rings of the predictions and
            forecasts that wait for their target time.
        weights: (3, experts, series) the weights α, and two rows that the rule keeps for itself.
        scale: (3, series) the typical loss, the number of updates behind it, and the last observed value.
        sums, expert_sums: (3, series) and (2, experts, series), the summed squared errors and their counts.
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
def _exponential(weights: Floats, work: Floats, rate: float, fixed_eta: float, share: float) -> None:
    """Tajer's (42): α_k ∝ α_k exp(η r_k). The experts present keep their total weight (Freund et al., 1997).

    Fixed share (Herbster and Warmuth, 1998) goes on with α_k ← (1 − share) α_k + share · mean α.
    """
    _, experts, series = weights.shape
    for i in range(0, series, WIDTH):
        eta = filled(fixed_eta) if fixed_eta > 0 else rate / load(work, (UNIT, i))
        top = filled(-np.inf)
        for k in range(experts):
            top = max(top, load(work, (REGRET + k, i)))
        before = after = present = filled(0.0)
        for k in range(experts):
            r, weight = load(work, (REGRET + k, i)), load(weights, (WEIGHT, k, i))
            updated = where(is_number(r), weight * exp(eta * (r - top)), np.nan)
            before += where(is_number(r), weight, 0.0)
            after += max(0.0, updated)
            present += where(is_number(r), 1.0, 0.0)
            store(work, (REGRET + k, i), updated)
        factor, total = before / after, filled(0.0)
        for k in range(experts):
            total += max(0.0, max(load(work, (REGRET + k, i)) * factor, LEAST_WEIGHT))
        for k in range(experts):
            updated = max(load(work, (REGRET + k, i)) * factor, LEAST_WEIGHT)
            updated += share * (total / present - updated)
            store(weights, (WEIGHT, k, i), where(is_number(updated), updated, load(weights, (WEIGHT, k, i))))


@kernel
def _mlpol(weights: Floats, work: Floats) -> None:
    """Gaillard, Stoltz and van Erven (2014): α_k = (Σ r_k)₊ / (1 + Σ r_k²), summed over time."""
    _, experts, series = weights.shape
    for k in range(experts):
        for i in range(0, series, WIDTH):
            r = load(work, (REGRET + k, i)) / load(work, (UNIT, i))
            r = where(is_number(r), r, 0.0)
            regret = load(weights, (REGRET_SUM, k, i)) + r
            squares = load(weights, (SQUARED_REGRET_SUM, k, i)) + r * r
            store(weights, (REGRET_SUM, k, i), regret)
            store(weights, (SQUARED_REGRET_SUM, k, i), squares)
            # The small constant gives equal weights while no expert present has a positive regret.
            weight, learns = max(regret, 0.0) / (1.0 + squares) + 1e-30, is_number(load(work, (OUTCOME, i)))
            store(weights, (WEIGHT, k, i), where(learns, weight, load(weights, (WEIGHT, k, i))))


@kernel
def _track_scale(scale: Floats, pending: Floats, slot: int, frozen: Bools, t: int, work: Floats) -> None:
    """The typical loss is a running geometric mean of the least loss, which no outlier moves for long.

    The outcome is withdrawn where it is frozen, and where there is no typical loss yet.
    """
    _, experts, series = pending.shape
    for i in range(0, series, WIDTH):
        x, least = where(read(frozen, (t, i)), np.nan, load(work, (OUTCOME, i))), filled(np.inf)
        for k in range(experts):
            error = load(pending, (slot, k, i)) - x
            least = min(least, where(error * error > 1e-200, error * error, np.inf))
        has_loss, least = least < np.inf, least * MEAN_OVER_GEOMETRIC_MEAN
        updates = min(load(scale, (UPDATES, i)) + where(has_loss, 1.0, 0.0), SCALE_MEMORY_STEPS)
        typical = load(scale, (TYPICAL_LOSS, i))
        updated = where(updates == 1.0, least, typical * exp(log(least / typical) * (1.0 / updates)))
        store(scale, (UPDATES, i), updates)
        store(scale, (TYPICAL_LOSS, i), where(has_loss, updated, typical))
        store(work, (OUTCOME, i), where(updates > 0.0, x, np.nan))


@kernel
def _regrets(
    weights: Floats, scale: Floats, pending: Floats, slot: int, gradient: bool, work: Floats
) -> None:
    """Fill in the regrets and their unit.

    They are those of the present weights. With the weights of the time of issue, the updates of a long delay
    would pile up and overshoot.
    """
    _, experts, series = pending.shape
    for i in range(0, series, WIDTH):
        weighted = total = largest = filled(0.0)
        for k in range(experts):
            s, weight = load(pending, (slot, k, i)), load(weights, (WEIGHT, k, i))
            weighted += where(is_number(s), weight * s, 0.0)
            total += where(is_number(s), weight, 0.0)
        mix, x = weighted / total, load(work, (OUTCOME, i))
        for k in range(experts):
            s = load(pending, (slot, k, i))
            r = where(abs(mix - s) < ROUNDING * abs(s), 0.0, mix - s) * (
                (mix - x) + (mix - x if gradient else s - x)
            )
            store(work, (REGRET + k, i), r)
            largest = max(largest, abs(r))
        store(work, (UNIT, i), max(load(scale, (TYPICAL_LOSS, i)), largest * (1 / LARGEST_REGRET)))


@kernel
def _score(
    sums: Floats, expert_sums: Floats, pending: Floats, issued: Floats, slot: int, work: Floats
) -> None:
    _, experts, series = pending.shape
    for i in range(0, series, WIDTH):
        x, error_sum, present = load(work, (OUTCOME, i)), filled(0.0), filled(0.0)
        mix_error = where(is_number(x), load(issued, (slot, i)) - x, 0.0)
        for k in range(experts):
            error = load(pending, (slot, k, i)) - x
            charged, count = where(is_number(error), error, mix_error), where(is_number(error), 1.0, 0.0)
            add_to(expert_sums, (EXPERT_LOSS, k, i), charged * charged)
            add_to(expert_sums, (STEPS_PRESENT, k, i), count)
            error_sum += count * charged
            present += count
        mean_error = error_sum / max(present, 1.0)
        add_to(sums, (MIX_LOSS, i), mix_error * mix_error)
        add_to(sums, (MEAN_LOSS, i), mean_error * mean_error)
        add_to(sums, (SCORED_STEPS, i), min(present, 1.0))


@kernel
def _take_predictions(pending: Floats, slot: int, predictions: Floats, t: int, scale: Floats) -> None:
    """An expert counts as absent if it moves far beyond both the usual error and the most cautious expert."""
    _, experts, series = pending.shape
    for i in range(0, series, WIDTH):
        last, nearest = load(scale, (LAST_VALUE, i)), filled(np.inf)
        for k in range(experts):
            nearest = min(nearest, abs(read(predictions, (k, t, i)) - last))
        reach = WILD * (nearest + math.sqrt(load(scale, (TYPICAL_LOSS, i))))
        for k in range(experts):
            s = read(predictions, (k, t, i))
            store(pending, (slot, k, i), where((abs(s) > LARGEST) | (abs(s - last) > reach), np.nan, s))


@kernel
def _mix(
    weights: Floats, pending: Floats, issued: Floats, slot: int, forecast: Floats, shares: Floats, t: int
) -> None:
    """Tajer's (41)."""
    _, experts, series = pending.shape
    for i in range(0, series, WIDTH):
        weighted = total = filled(0.0)
        for k in range(experts):
            s, weight = load(pending, (slot, k, i)), load(weights, (WEIGHT, k, i))
            weighted += where(is_number(s), weight * s, 0.0)
            total += where(is_number(s), weight, 0.0)
        write(forecast, (t, i), weighted / total)
        store(issued, (slot, i), weighted / total)
        for k in range(experts):
            share = load(weights, (WEIGHT, k, i)) / total
            write(shares, (k, t, i), where(is_number(load(pending, (slot, k, i))), share, 0.0))


@kernel
def mix_steps(
    state: MixerState,
    parameters: MixerParameters,
    first_step: int,
    predictions: Floats,
    observed: Floats,
    frozen: Bools,
    work: Floats,
    forecast: Floats,
    shares: Floats,
) -> None:
    """The loop of `Mixer.advance`, which fills in `forecast` and `shares`.

    Args:
        predictions, shares: (experts, steps, series).
        work: (REGRET + experts, series), padded.
    """
    pending, issued, weights, scale, sums, expert_sums = state
    experts, steps, series = predictions.shape
    for t in range(steps):
        slot = (first_step + t) % len(pending)
        for i in range(0, series, WIDTH):
            x = read(observed, (t, i))
            store(scale, (LAST_VALUE, i), where(abs(x) < LARGEST, x, load(scale, (LAST_VALUE, i))))
            store(
                work, (OUTCOME, i), where((abs(x) < LARGEST) & is_number(load(issued, (slot, i))), x, np.nan)
            )
        if first_step + t >= parameters.score_from:
            _score(sums, expert_sums, pending, issued, slot, work)
        if experts > 1:
            _track_scale(scale, pending, slot, frozen, t, work)
            _regrets(weights, scale, pending, slot, parameters.gradient, work)
            if parameters.rule == MLPOL:
                _mlpol(weights, work)
            elif parameters.rule != UNIFORM:
                share = parameters.share if parameters.rule == FIXED_SHARE else 0.0
                _exponential(weights, work, parameters.rate, parameters.eta, share)
        _take_predictions(pending, slot, predictions, t, scale)
        _mix(weights, pending, issued, slot, forecast, shares, t)
