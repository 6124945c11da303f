"""The Gauss-Newton iteration, x += (HᵀWH)⁻¹ HᵀW r."""

import math

from areas.estimation.wls.linearising import differentiate, evaluate, take_readings, take_state
from areas.estimation.wls.problem import WlsProblem
from areas.numerics import ldl
from areas.numerics.blocks import add_block, block_at, is_zero
from areas.numerics.kernel import kernel
from cases.arrays import Floats

# This is added to the gain matrix's diagonal.
# It holds unobserved states where they are and does not move the minimum.
DAMPING = 1.0
TOLERANCE_PU = 1e-6
MOST_ITERATIONS = 15


@kernel
def factorise_gain(problem: WlsProblem, damping: float) -> None:
    """Form and factorise HᵀWH."""
    pairs, local, lower = problem.pairs, problem.local, problem.gain.lower
    ldl.clear(lower)
    for pair in range(len(pairs.kind)):
        if local.is_weighted[pair]:
            first, product = pairs.start[pair], pairs.first_product[pair]
            for term in range(first, pairs.start[pair + 1]):
                weighted = (block_at(local.weight, pair) * block_at(local.derivative, term)).T
                for other in range(first, term + 1):
                    add_block(
                        lower, pairs.product_slot[product], weighted @ block_at(local.derivative, other)
                    )
                    product += 1
    ldl.factorise(problem.gain, damping)


@kernel
def project(problem: WlsProblem, changes: Floats) -> None:
    """Put HᵀW times these (pairs,) blocks into `step`."""
    pairs, local = problem.pairs, problem.local
    ldl.clear(problem.step)
    for pair in range(len(pairs.kind)):
        if local.is_weighted[pair] and not is_zero(block_at(changes, pair)):
            weighted = block_at(local.weight, pair) * block_at(changes, pair)
            for term in range(pairs.start[pair], pairs.start[pair + 1]):
                add_block(problem.step, pairs.column[term], block_at(local.derivative, term).T @ weighted)


@kernel
def solve_for(problem: WlsProblem, changes: Floats) -> None:
    """Put the change of state that best mimics these changes of the readings into `step`."""
    project(problem, changes)
    ldl.solve_forward(problem.gain, problem.step)
    ldl.solve_backward(problem.gain, problem.step)


@kernel
def improve(problem: WlsProblem, x: Floats) -> float:
    """Take one step, with the H that the gain matrix was formed from. Returns the step's largest entry."""
    solve_for(problem, problem.local.residual)
    largest = 0.0
    for j in range(len(problem.rank)):
        for component in range(problem.components):
            change = problem.step[2 * problem.rank[j] + component, 0]
            x[problem.components * j + component] += change
            largest = max(largest, abs(change)) if abs(change) < math.inf else math.inf
    return largest


@kernel
def fit(problem: WlsProblem, x: Floats, z: Floats, w: Floats) -> float:
    """Iterate from x, in place, and return the size of the last step.

    The problem is left with the values and residuals at the result. H and the factors of the gain matrix are
    those of the last step, so they agree with each other to the last digit.
    """
    take_readings(problem, z, w)
    size = math.inf
    for steps_taken in range(MOST_ITERATIONS + 1):
        take_state(problem, x)
        evaluate(problem, x, True)
        if steps_taken and not (TOLERANCE_PU <= size < math.inf and steps_taken < MOST_ITERATIONS):
            break
        differentiate(problem, True)
        factorise_gain(problem, DAMPING)
        size = improve(problem, x)
    evaluate(problem, x, False)
    differentiate(problem, False)
    for c in range(len(z)):
        problem.residual[c] = problem.local.residual[problem.pairs.place[c], 0]
    return size
