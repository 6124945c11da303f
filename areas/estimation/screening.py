"""A quick test, within the estimator's loop, of whether the network explains a scan better than bad meters.

A wrong meter is one reading against the rest. A branch with the wrong status puts one unexplained current
into the readings at both of its ends. The scans that look like this are handed to `identification`.
"""

import math
from typing import NamedTuple

import numpy as np

from areas.estimation import wls
from areas.estimation.admittances import BranchLinks
from areas.estimation.scan import Scan
from areas.numerics import ldl
from areas.numerics.kernel import kernel
from areas.quantities import ANGLE, MAGNITUDE
from cases.arrays import Bools, Complexes, Floats, Ints

# All of these are squares of standard deviations.
SCREENED_RESIDUAL = 3.2**2  # The test is made around a residual larger than this.
SIGNIFICANT_SCORE = 16.0
BETTER_THAN_BAD_METER = 8.0
TAP_ALARM = 5.5**2

TAP_MEMORY = 0.8  # The share of a ratio's running score that is carried into the next scan.


class Screen(NamedTuple):
    """What the test needs to know of the network, and what it has found.

    Attributes:
        node_start, node_branch: the branches at each node.
        end_factor: (branches, 2) how a current through a branch counts at each of its ends.
        frame_effect: (1, channels) how the readings change when all PMUs turn; zero if that is not tested.
        transformers: the branches whose ratios are watched.
        ends, admittance: as in `Network`.
        was_dropped: (channels,) in the scan before.
        branch_score, frame_score: (branches,) and (1,), above zero for the causes that the last fit suspects.
        tap_information, tap_score: (transformers,). The first is NaN when it has to be worked out again.
    """

    links: BranchLinks
    node_start: Ints
    node_branch: Ints
    end_factor: Complexes
    frame_effect: Floats
    transformers: Ints
    ends: Ints
    admittance: Complexes
    was_dropped: Bools
    branch_score: Floats
    frame_score: Floats
    tap_information: Floats
    tap_score: Floats


@kernel
def _dot(first: Floats, second: Floats) -> float:
    """Entries for which the first factor is zero are left out, since missing readings are NaN."""
    total = 0.0
    for c in range(len(first)):
        if first[c] != 0:
            total += first[c] * second[c]
    return total


@kernel
def _branch_score(
    problem: wls.WlsProblem, pattern: ldl.Pattern, screen: Screen, w: Floats, branch: int
) -> float:
    """How far the weighted squares would fall if the branch could carry any extra current."""
    links, effects = screen.links, np.zeros((2, len(w)))
    for link in range(links.start[branch], links.start[branch + 1]):
        c = links.channel[link]
        factor = problem.multiplier[c] * screen.end_factor[branch, links.end[link]]
        effects[0, c] += factor.real
        effects[1, c] -= factor.imag
    remainder = wls.unexplained(problem, pattern, w, effects)
    real, imaginary = _dot(remainder[0], problem.residual), _dot(remainder[1], problem.residual)
    a, d = abs(_dot(remainder[0], effects[0])) + 1, abs(_dot(remainder[1], effects[1])) + 1
    b = _dot(remainder[0], effects[1])
    return (d * real**2 - 2 * b * real * imaginary + a * imaginary**2) / max(a * d - b * b, 1.0)


@kernel
def screen_around(
    problem: wls.WlsProblem,
    pattern: ldl.Pattern,
    screen: Screen,
    w: Floats,
    channel: int,
    squared_residual: float,
    is_dropped: bool,
) -> None:
    """Score the branches near the channel with the largest normalised residual, and the PMUs' frame."""
    if squared_residual < SCREENED_RESIDUAL or not len(screen.node_branch):
        return
    bar = SIGNIFICANT_SCORE
    if is_dropped:
        # A reading that is wrong twice running is no passing error, so a cause that matches it is enough.
        repeated = screen.was_dropped[channel]
        bar = 0.8 * squared_residual if repeated else squared_residual + BETTER_THAN_BAD_METER
    wls.factorise_gain(problem, pattern, w, wls.DAMPING)
    tested = np.zeros(len(screen.branch_score), np.bool_)
    for node in problem.node[problem.start[channel] : problem.start[channel + 1]]:
        for branch in screen.node_branch[screen.node_start[node] : screen.node_start[np.int64(node) + 1]]:
            if not tested[branch]:
                tested[branch] = True
                score = _branch_score(problem, pattern, screen, w, branch)
                if score > bar:
                    screen.branch_score[branch] = max(screen.branch_score[branch], score)
    remainder = wls.unexplained(problem, pattern, w, screen.frame_effect)[0]
    score = _dot(remainder, problem.residual) ** 2 / (abs(_dot(remainder, screen.frame_effect[0])) + 1)
    if score > bar:
        screen.frame_score[0] = score


@kernel
def ratio_effects(problem: wls.WlsProblem, screen: Screen, x: Floats) -> Floats:
    """(transformers, channels) how the readings change with each ratio, relative to its present value."""
    links, effects = screen.links, np.zeros((len(screen.transformers), len(problem.value)))
    for row, branch in enumerate(screen.transformers):
        first, second = 2 * screen.ends[branch, 0], 2 * screen.ends[branch, 1]
        from_voltage = x[first + MAGNITUDE] * complex(math.cos(x[first + ANGLE]), math.sin(x[first + ANGLE]))
        to_voltage = x[second + MAGNITUDE] * complex(math.cos(x[second + ANGLE]), math.sin(x[second + ANGLE]))
        y = screen.admittance[branch]
        currents = (-2 * y[0, 0] * from_voltage - y[0, 1] * to_voltage, -y[1, 0] * from_voltage)
        for link in range(links.start[branch], links.start[branch + 1]):
            c = links.channel[link]
            effects[row, c] += (problem.multiplier[c] * currents[links.end[link]]).real
    return effects


@kernel
def watch_ratios(problem: wls.WlsProblem, pattern: ldl.Pattern, screen: Screen, scan: Scan) -> None:
    """Add a fitted scan to the running scores, which show a wrong ratio that no single residual does."""
    if not len(screen.transformers):
        return
    effects = ratio_effects(problem, screen, scan.state)
    if np.isnan(screen.tap_information[0]):
        wls.factorise_gain(problem, pattern, scan.w, wls.DAMPING)
        remainder = wls.unexplained(problem, pattern, scan.w, effects)
        for row in range(len(effects)):
            screen.tap_information[row] = abs(_dot(remainder[row], effects[row])) + 100
    for row in range(len(effects)):
        score = 0.0
        for c in range(len(scan.w)):
            if scan.w[c] > 0:
                score += effects[row, c] * scan.w[c] * problem.residual[c]
        standard = min(max(score / math.sqrt(screen.tap_information[row]), -6.0), 6.0)
        screen.tap_score[row] = TAP_MEMORY * screen.tap_score[row] + math.sqrt(1 - TAP_MEMORY**2) * standard


@kernel
def suspects_change(screen: Screen) -> bool:
    suspected = screen.frame_score[0] > 0
    for score in screen.branch_score:
        suspected |= score > 0
    for score in screen.tap_score:
        suspected |= score**2 > TAP_ALARM
    return bool(suspected)
