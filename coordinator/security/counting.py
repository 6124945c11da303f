"""The share of the scenarios of errors in which one flow or one voltage is past its limit.

A scenario near the limit counts in part, so that a probability changes smoothly with the forecast, and so
that errors which no scenario holds have an effect. Each scenario counts with both signs.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from areas.numerics.kernel import kernel
from areas.quantities import P, Q
from cases.arrays import Floats
from coordinator.security.carrying import passed_on
from coordinator.security.scenarios import ErrorScenarios

# A scenario counts in part within this share of the typical error, or this many pu, of the limit.
SMOOTHING = 0.25
LEAST_SMOOTHING_PU = 1e-7
# Plain constants would turn the loops over scenarios into double precision.
SINGLE: Any = np.float32
ZERO: float = SINGLE(0)


def _clip(typing: Any, value: Any) -> Any:
    """Clip a single by its bits, which order as an integer's do. That keeps the multipliers free."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(32))
        zero, one = bits.type(0), bits.type(int(SINGLE(1).view(np.int32)))
        bits = builder.select(builder.icmp_signed(">", bits, zero), bits, zero)
        return builder.bitcast(builder.select(builder.icmp_signed("<", bits, one), bits, one), values[0].type)

    return types.float32(types.float32), emit


_between_0_and_1 = intrinsic(_clip)


class ExcessTerms(NamedTuple):
    """|flow + error|² − rating², in units of the smoothing, plus ½, as a polynomial in the error's P and Q.

    Subtracting the two squares for each scenario would need double precision, which is half as fast.
    """

    constant: float
    by_p: float
    by_q: float
    by_square: float


@kernel
def half_width(typical: float, standing: float) -> float:
    """An even spread over this distance on either side has the `standing` variance, and a little more."""
    near = SMOOTHING * typical
    width: float = np.sqrt(near * near + 3 * standing + LEAST_SMOOTHING_PU * LEAST_SMOOTHING_PU)
    return width


@kernel
def _both_signs(even: float, odd: float) -> float:
    """Count a scenario with both signs. Each counts in part while its excess, plus a half, is from 0 to 1."""
    counted: float = _between_0_and_1(even + odd) + _between_0_and_1(even - odd)
    return counted


@kernel
def excess_terms(p: float, q: float, rating: float, width: float) -> ExcessTerms:
    scale = 1 / (4 * rating * width)
    constant = 0.5 + scale * (p * p + q * q - rating * rating)
    return ExcessTerms(SINGLE(constant), SINGLE(2 * scale * p), SINGLE(2 * scale * q), SINGLE(scale))


@kernel
def _overloaded_signs(terms: ExcessTerms, p: float, q: float) -> float:
    """Return how many of the two errors ±(p + jq) overload the branch."""
    even, odd = terms.constant + terms.by_square * (p * p + q * q), terms.by_p * p + terms.by_q * q
    return _both_signs(even, odd)


@kernel
def share_overloaded(
    terms: ExcessTerms, p_error: Floats, q_error: Floats, scenarios: ErrorScenarios
) -> float:
    weight, total = scenarios.weight, ZERO
    for k in range(np.uint64(scenarios.first), np.uint64(scenarios.end)):
        total += weight[k] * _overloaded_signs(terms, p_error[k], q_error[k])
    return float(total) / (2 * scenarios.counted)


@kernel
def share_after_one(
    terms: ExcessTerms, factors: Floats, opened: int, branch: int, scenarios: ErrorScenarios
) -> float:
    """`carry_samples` and `share_overloaded` in one pass, for the usual outage, which opens one branch."""
    samples, weight, gain = scenarios.samples, scenarios.weight, scenarios.gain
    branches, total = factors.shape[-1], ZERO
    own_p, own_q = np.uint64(branch), np.uint64(branches + branch)
    lost_p, lost_q = np.uint64(opened), np.uint64(branches + opened)
    p_by_p, p_by_q = passed_on(factors, 0, P, branch)
    q_by_p, q_by_q = passed_on(factors, 0, Q, branch)
    p_by_p, p_by_q = SINGLE(p_by_p * gain[lost_p]), SINGLE(p_by_q * gain[lost_q])
    q_by_p, q_by_q = SINGLE(q_by_p * gain[lost_p]), SINGLE(q_by_q * gain[lost_q])
    p_gain, q_gain = SINGLE(gain[own_p]), SINGLE(gain[own_q])
    for k in range(np.uint64(scenarios.first), np.uint64(scenarios.end)):
        p = p_gain * samples[own_p, k] + p_by_p * samples[lost_p, k] + p_by_q * samples[lost_q, k]
        q = q_gain * samples[own_q, k] + q_by_p * samples[lost_p, k] + q_by_q * samples[lost_q, k]
        total += weight[k] * _overloaded_signs(terms, p, q)
    return float(total) / (2 * scenarios.counted)


@kernel
def share_beyond(excess: float, width: float, error: Floats, scenarios: ErrorScenarios) -> float:
    even, scale = SINGLE(0.5 + excess / (2 * width)), SINGLE(1 / (2 * width))
    weight, total = scenarios.weight, ZERO
    for k in range(np.uint64(scenarios.first), np.uint64(scenarios.end)):
        total += weight[k] * _both_signs(even, scale * error[k])
    return float(total) / (2 * scenarios.counted)
