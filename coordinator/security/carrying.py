"""How the errors of a flow pass on to the other flows and to the voltages when its branch opens.

In these kernels, `factors` holds one part of `OutageFactors` for the branches that are `opened`, and errors
are in the columns of `ErrorScenarios`. `part` is P, Q or MAGNITUDE, and its columns begin at `first`.
"""

import numpy as np

from areas.numerics.kernel import kernel
from areas.powerflow.outages.factors import FROM_P, FROM_Q, TO_P, TO_Q
from cases.arrays import Floats, Ints
from coordinator.security.scenarios import ErrorScenarios


@kernel
def passed_on(factors: Floats, entry: int, part: int, element: int) -> tuple[float, float]:
    """Return an element's change for each unit more of P, and of Q, through the branch before it opens."""
    by_p = factors[entry, FROM_P, part, element] - factors[entry, TO_P, part, element]
    return by_p, factors[entry, FROM_Q, part, element] - factors[entry, TO_Q, part, element]


@kernel
def carry_sizes(
    factors: Floats, opened: Ints, branches: int, part: int, first: int, size: Floats, out: Floats
) -> None:
    """Fill `out` (elements,) with the sizes of errors after the outage, supposing that they add up."""
    start = np.uint64(first)
    for element in range(np.uint64(len(out))):
        out[element] = size[start + element]
    for entry in range(len(opened)):
        p, q = size[opened[entry]], size[branches + opened[entry]]
        for element in range(len(out)):
            by_p, by_q = passed_on(factors, entry, part, element)
            out[element] += abs(by_p) * p + abs(by_q) * q


@kernel
def carried_size(
    factors: Floats, opened: Ints, branches: int, part: int, first: int, element: int, size: Floats
) -> float:
    """As `carry_sizes`, for one element."""
    total: float = size[first + element]
    for entry in range(len(opened)):
        by_p, by_q = passed_on(factors, entry, part, element)
        total += abs(by_p) * size[opened[entry]] + abs(by_q) * size[branches + opened[entry]]
    return total


@kernel
def carry_samples(
    factors: Floats,
    opened: Ints,
    branches: int,
    part: int,
    first: int,
    element: int,
    scenarios: ErrorScenarios,
    out: Floats,
) -> None:
    """Fill `out` (past steps,) with one element's errors after the outage, in the scenarios' window."""
    samples, gain, column = scenarios.samples, scenarios.gain, np.uint64(first + element)
    start, end, own = np.uint64(scenarios.first), np.uint64(scenarios.end), np.float32(gain[column])
    for k in range(start, end):
        out[k] = own * samples[column, k]
    for entry in range(len(opened)):
        p, q = np.uint64(opened[entry]), np.uint64(branches + opened[entry])
        by_p, by_q = passed_on(factors, entry, part, element)
        of_p, of_q = np.float32(by_p * gain[p]), np.float32(by_q * gain[q])
        for k in range(start, end):
            out[k] += of_p * samples[p, k] + of_q * samples[q, k]
