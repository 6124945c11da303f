"""How the errors of a flow pass on to the other flows and to the voltages when its branch opens.

In these kernels, `factors` holds one part of `OutageFactors` for the branches that are `opened`, and errors
are in the columns of `ErrorScenarios`. `part` is P, Q or MAGNITUDE, and its columns begin at `first`.
"""

import numpy as np

from areas.numerics.kernel import kernel
from areas.powerflow.outages.factors import FROM_P, FROM_Q, TO_P, TO_Q
from cases.arrays import Floats, Ints


@kernel
def passed_on(factors: Floats, entry: int, part: int, element: int) -> tuple[float, float]:
    """Return an element's change for each unit more of P, and of Q, through the branch before it opens."""
    by_p = factors[entry, FROM_P, part, element] - factors[entry, TO_P, part, element]
    return by_p, factors[entry, FROM_Q, part, element] - factors[entry, TO_Q, part, element]


@kernel
def carry(
    factors: Floats,
    opened: Ints,
    branches: int,
    part: int,
    first: int,
    error: Floats,
    signed: bool,
    out: Floats,
) -> None:
    """Fill `out` (elements,) with the errors after the outage. Unless `signed`, their sizes are added up."""
    start = np.uint64(first)
    for element in range(np.uint64(len(out))):
        out[element] = error[start + element]
    for entry in range(len(opened)):
        p, q = error[opened[entry]], error[branches + opened[entry]]
        for element in range(len(out)):
            by_p, by_q = passed_on(factors, entry, part, element)
            out[element] += by_p * p + by_q * q if signed else abs(by_p) * p + abs(by_q) * q


@kernel
def carry_samples(
    factors: Floats,
    opened: Ints,
    branches: int,
    part: int,
    first: int,
    element: int,
    out: Floats,
    samples: Floats,
    first_sample: int,
    gain: Floats,
) -> None:
    """Fill `out` (scenarios,) with one element's errors after the outage."""
    column, start, count = np.uint64(first + element), np.uint64(first_sample), np.uint64(len(out))
    own = np.float32(gain[column])
    for k in range(count):
        out[k] = own * samples[column, start + k]
    for entry in range(len(opened)):
        p, q = np.uint64(opened[entry]), np.uint64(branches + opened[entry])
        by_p, by_q = passed_on(factors, entry, part, element)
        of_p, of_q = np.float32(by_p * gain[p]), np.float32(by_q * gain[q])
        for k in range(count):
            out[k] += of_p * samples[p, start + k] + of_q * samples[q, start + k]
