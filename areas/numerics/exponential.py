"""The exponential and the logarithm of vectors, to a few units in the last place."""

import math

from areas.numerics.kernel import kernel
from areas.numerics.vectors import Vector, exponent, power_of_two, rounded

LOG_2 = math.log(2)
# The first part has so few bits that its product with an exponent is exact.
LOG_2_HEAD, LOG_2_TAIL = 0.693359375, -2.121944400546905827679e-4
LARGEST_ARGUMENT = 600.0  # Results stay far from subnormal numbers, with which arithmetic is slow.
# The series of exp r, and of log((1 + s) / (1 − s)) / s in s². The highest power comes first.
EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
LOG_SERIES = tuple(2 / power for power in range(19, 0, -2))


@kernel
def _polynomial(coefficients: tuple[float, ...], x: Vector) -> Vector:
    """Horner's rule takes two terms at a time here, which halves the wait for earlier results."""
    value = coefficients[0] * x + coefficients[1]
    for k in range(2, len(coefficients), 2):
        value = value * (x * x) + (coefficients[k] * x + coefficients[k + 1])
    return value


@kernel
def exp(x: Vector) -> Vector:
    """An argument beyond ±`LARGEST_ARGUMENT` counts as that limit, and NaN as the lower one."""
    x = min(max(-LARGEST_ARGUMENT, x), LARGEST_ARGUMENT)
    doublings = rounded(x * (1 / LOG_2))
    return _polynomial(EXP_SERIES, x - doublings * LOG_2_HEAD - doublings * LOG_2_TAIL) * power_of_two(
        doublings
    )


@kernel
def log(x: Vector) -> Vector:
    """An argument below 1e-300 or above 1e300 counts as that limit, and NaN as the lower one."""
    x = min(max(1e-300, x), 1e300)
    doublings = exponent(x * math.sqrt(2.0))
    near_one = x * power_of_two(0.0 - doublings)
    s = (near_one - 1.0) / (near_one + 1.0)
    return doublings * LOG_2 + s * _polynomial(LOG_SERIES, s * s)
