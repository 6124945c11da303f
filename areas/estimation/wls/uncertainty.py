"""What a fit leaves open, from the factorised gain matrix G: variances, and what no state can explain."""

from typing import NamedTuple

from areas.estimation.wls.gauss_newton import factorise_gain, project, solve_for
from areas.estimation.wls.linearising import differentiate, evaluate, take_readings, take_state
from areas.estimation.wls.problem import WlsProblem
from areas.numerics import ldl
from areas.numerics.blocks import Block, block, block_at, entries, is_zero, put_block
from areas.numerics.kernel import kernel
from cases.arrays import Floats, Ints


class Effects(NamedTuple):
    """How the readings change with each of some causes, as a sparse matrix.

    Attributes:
        start: (causes + 1,) where the entries of each cause begin.
        place, size: (entries,) the place of a channel among the pairs, and its change.
    """

    start: Ints
    place: Ints
    size: Floats


@kernel
def variances(problem: WlsProblem, of_state: Floats, of_channel: Floats) -> None:
    """Fill in the diagonals of G⁻¹ and of H G⁻¹ Hᵀ."""
    pairs, derivative, covariance = problem.pairs, problem.local.derivative, problem.gain.inverse
    ldl.invert(problem.gain)
    for j in range(len(problem.rank)):
        diagonal = problem.gain.start[problem.rank[j]]
        for component in range(problem.components):
            of_state[problem.components * j + component] = covariance[2 * diagonal + component, component]
    for pair in range(len(pairs.kind)):
        first, product, total = pairs.start[pair], pairs.first_product[pair], block(0.0, 0.0, 0.0, 0.0)
        for term in range(first, pairs.start[pair + 1]):
            own, crossed = block_at(derivative, term), block(0.0, 0.0, 0.0, 0.0)
            for other in range(first, term):
                crossed += block_at(derivative, other) @ block_at(covariance, pairs.product_slot[product]).T
                product += 1
            total += own * (crossed + crossed + own @ block_at(covariance, pairs.product_slot[product]))
            product += 1
        put_block(problem.by_pair, pair, total)
    for c in range(len(of_channel)):
        place = pairs.place[c]
        of_channel[c] = max(problem.by_pair[place, 0] + problem.by_pair[place, 1], 0.0)


@kernel
def variances_at(
    problem: WlsProblem, x: Floats, w: Floats, damping: float, of_state: Floats, of_channel: Floats
) -> None:
    """As `variances`, at the state x and without readings. `of_channel` must come in as zeros."""
    take_readings(problem, of_channel, of_channel)
    take_state(problem, x)
    evaluate(problem, x, False)
    differentiate(problem, False)
    take_readings(problem, of_channel, w)
    factorise_gain(problem, damping)
    variances(problem, of_state, of_channel)


@kernel
def mimicked(problem: WlsProblem) -> Block:
    """eᵀWH G⁻¹ HᵀWe for the two columns e of `effect`. That is the variance of the estimate of eᵀW h(x)."""
    project(problem, problem.effect)
    return ldl.solve_forward(problem.gain, problem.step)


@kernel
def unexplained(problem: WlsProblem, changes: Floats) -> None:
    """Put W (1 − H G⁻¹ HᵀW) e into `by_pair`, for the two columns e of these (pairs,) blocks.

    That is the weighted part of a change of the readings that no change of the state can mimic.
    """
    pairs, local = problem.pairs, problem.local
    solve_for(problem, changes)
    for pair in range(len(pairs.kind)):
        left = block(0.0, 0.0, 0.0, 0.0)
        if local.is_weighted[pair]:
            left = block_at(changes, pair)
            for term in range(pairs.start[pair], pairs.start[pair + 1]):
                left -= block_at(local.derivative, term) @ block_at(problem.step, pairs.column[term])
        put_block(problem.by_pair, pair, block_at(local.weight, pair) * left)


@kernel
def weigh_effect(problem: WlsProblem) -> tuple[float, float, Block]:
    """The scores of the two causes in `effect`, and their information. It clears `effect` for the next.

    The scores need the `unexplained` part of the residuals in `by_pair`.
    """
    local, zero = problem.local, block(0.0, 0.0, 0.0, 0.0)
    score, information = zero, zero - mimicked(problem)
    for pair in range(len(local.is_weighted)):
        effect = block_at(problem.effect, pair)
        if not is_zero(effect):
            score += effect.T @ block_at(problem.by_pair, pair)
            information += effect.T @ (block_at(local.weight, pair) * effect)
            put_block(problem.effect, pair, zero)
    first, _, second, _ = entries(score)
    return first, second, information


@kernel
def _products(problem: WlsProblem, effects: Effects, cause: int) -> tuple[float, float]:
    """Those of a cause's effect with the two columns of `by_pair`."""
    first, second = 0.0, 0.0
    for entry in range(effects.start[cause], effects.start[cause + 1]):
        first += effects.size[entry] * problem.by_pair[effects.place[entry], 0]
        second += effects.size[entry] * problem.by_pair[effects.place[entry], 1]
    return first, second


@kernel
def weigh_causes(problem: WlsProblem, effects: Effects, score: Floats, information: Floats) -> None:
    """Fill in the score (causes,) and the information (causes, causes) that the last fit gives."""
    unexplained(problem, problem.local.residual)
    for cause in range(len(score)):
        score[cause] = _products(problem, effects, cause)[0]
    for first in range(0, len(score), 2):
        second = min(first + 1, len(score) - 1)
        for column in range(2):
            cause = second if column else first
            for entry in range(effects.start[cause], effects.start[cause + 1]):
                problem.effect[effects.place[entry], column] += effects.size[entry]
        unexplained(problem, problem.effect)
        ldl.clear(problem.effect)
        for other in range(second + 1):
            with_first, with_second = _products(problem, effects, other)
            information[first, other] = information[other, first] = with_first
            information[second, other] = information[other, second] = with_second
