"""A quick test, within the estimator's loop, of whether the network explains a scan better than bad meters.

A wrong meter is one reading against the rest. A branch with the wrong status puts one unexplained current
into the readings at both of its ends. The scans that look like this are handed to `identification`.
"""

import math
from typing import NamedTuple

from areas.estimation.admittances import BranchLinks
from areas.estimation.channels import FROM_END
from areas.estimation.scan import Scan
from areas.estimation.wls.problem import WlsProblem
from areas.estimation.wls.uncertainty import unexplained, weigh_effect
from areas.numerics.blocks import entries
from areas.numerics.kernel import kernel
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
        end_factor: (branches, 2) how a current through a branch counts at each of its ends.
        frame_effect: (channels,) how the readings change when all PMUs turn; zero if that is not tested.
        transformers: the branches whose ratios are watched.
        ends, admittance: as in `Network`.
        is_near: (nodes,) room for marking those around a residual.
        was_dropped: (channels,) in the scan before.
        branch_score, frame_score: (branches,) and (1,), above zero for the causes that the last fit suspects.
        tap_information, tap_score: (transformers,). The first is NaN when it has to be worked out again.
    """

    links: BranchLinks
    end_factor: Complexes
    frame_effect: Floats
    transformers: Ints
    ends: Ints
    admittance: Complexes
    is_near: Bools
    was_dropped: Bools
    branch_score: Floats
    frame_score: Floats
    tap_information: Floats
    tap_score: Floats


@kernel
def forget_scores(screen: Screen) -> None:
    screen.frame_score[0] = 0.0
    for branch in range(len(screen.branch_score)):
        screen.branch_score[branch] = 0.0


@kernel
def _branch_score(problem: WlsProblem, screen: Screen, branch: int) -> float:
    """How far the weighted squares would fall if the branch could carry any extra current."""
    links, sensitivity = screen.links, problem.local.sensitivity
    for link in range(links.start[branch], links.start[branch + 1]):
        place, factor = problem.pairs.place[links.channel[link]], screen.end_factor[branch, links.end[link]]
        by_real, by_imaginary = sensitivity[place, 0], sensitivity[place, 1]
        problem.effect[place, 0] += by_real * factor.real + by_imaginary * factor.imag
        problem.effect[place, 1] += by_imaginary * factor.real - by_real * factor.imag
    real, imaginary, information = weigh_effect(problem)
    a, b, _, d = entries(information)
    a, d = abs(a) + 1, abs(d) + 1
    return float((d * real**2 - 2 * b * real * imaginary + a * imaginary**2) / max(a * d - b * b, 1.0))


@kernel
def _frame_score(problem: WlsProblem, screen: Screen) -> float:
    """How far the weighted squares would fall if all PMUs could turn together."""
    for c in range(len(screen.frame_effect)):
        problem.effect[problem.pairs.place[c], 0] = screen.frame_effect[c]
    score, _, information = weigh_effect(problem)
    return float(score**2 / (abs(entries(information)[0]) + 1))


@kernel
def screen_around(
    problem: WlsProblem, screen: Screen, channel: int, squared_residual: float, is_dropped: bool
) -> None:
    """Score the branches near the channel with the largest normalised residual, and the PMUs' frame."""
    if squared_residual < SCREENED_RESIDUAL or not len(screen.ends):
        return
    bar = SIGNIFICANT_SCORE
    if is_dropped:
        # A reading that is wrong twice running is no passing error, so a cause that matches it is enough.
        repeated = screen.was_dropped[channel]
        bar = 0.8 * squared_residual if repeated else squared_residual + BETTER_THAN_BAD_METER
    unexplained(problem, problem.local.residual)
    pairs, pair = problem.pairs, problem.pairs.place[channel] // 2
    for term in range(pairs.start[pair], pairs.start[pair + 1]):
        screen.is_near[pairs.node[term]] = True
    for branch in range(len(screen.ends)):
        if screen.is_near[screen.ends[branch, 0]] or screen.is_near[screen.ends[branch, 1]]:
            score = _branch_score(problem, screen, branch)
            if score > bar:
                screen.branch_score[branch] = max(screen.branch_score[branch], score)
    for node in range(len(screen.is_near)):
        screen.is_near[node] = False
    score = _frame_score(problem, screen)
    if score > bar:
        screen.frame_score[0] = score


@kernel
def _ratio_effect(problem: WlsProblem, screen: Screen, link: int) -> float:
    """How a link's channel changes with the ratio of its branch, relative to the present ratio."""
    links, local, y = screen.links, problem.local, screen.admittance
    branch, place = links.branch[link], problem.pairs.place[links.channel[link]]
    from_voltage, to_voltage = local.voltage[screen.ends[branch, 0]], local.voltage[screen.ends[branch, 1]]
    if links.end[link] == FROM_END:
        fall = 2 * y[branch, 0, 0] * from_voltage + y[branch, 0, 1] * to_voltage
    else:
        fall = y[branch, 1, 0] * from_voltage
    return float(-local.sensitivity[place, 0] * fall.real - local.sensitivity[place, 1] * fall.imag)


@kernel
def watch_ratios(problem: WlsProblem, screen: Screen, scan: Scan) -> None:
    """Add a fitted scan to the running scores, which show a wrong ratio that no single residual does."""
    links = screen.links
    for row in range(len(screen.transformers)):
        branch, score, is_new = screen.transformers[row], 0.0, math.isnan(screen.tap_information[row])
        for link in range(links.start[branch], links.start[branch + 1]):
            c = links.channel[link]
            if scan.w[c] > 0:
                effect = _ratio_effect(problem, screen, link)
                score += effect * scan.w[c] * problem.residual[c]
                if is_new:
                    problem.effect[problem.pairs.place[c], 0] += effect
        if is_new:
            screen.tap_information[row] = abs(entries(weigh_effect(problem)[2])[0]) + 100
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
