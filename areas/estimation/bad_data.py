"""The largest normalised residual test: it fits one scan, and drops the readings that others contradict."""

import math

from areas.estimation.pseudo_measurements import PseudoMeasurements, replace_reading
from areas.estimation.scan import DROPPED, UNSUPPLIED, USED, InjectionSeries, Scan
from areas.estimation.screening import Screen, forget_scores, screen_around
from areas.estimation.wls.gauss_newton import fit
from areas.estimation.wls.problem import WlsProblem
from areas.estimation.wls.uncertainty import variances
from areas.numerics.kernel import kernel
from areas.quantities import AC, DC, MAGNITUDE

NONE = -1


@kernel
def sum_net_injections(problem: WlsProblem, series: InjectionSeries, scan: Scan) -> None:
    """Sum the loads and generators into the channels of net injection.

    A node with neither is held at zero, unless it has no supply.
    """
    z, w = scan.z, scan.w
    for c in range(series.channel_count):
        z[c] = w[c] = 0.0
    for s in range(len(scan.power)):
        z[series.channel[s]] += series.sign[s] * scan.power[s]
        w[series.channel[s]] += scan.power_variance[s]
    for c in range(series.channel_count):
        is_free = series.is_free[c] or scan.status[c] == UNSUPPLIED
        w[c] = 0.0 if is_free else min(1 / w[c], problem.max_weight[c])


@kernel
def normalise_residuals(problem: WlsProblem, series: InjectionSeries, scan: Scan) -> int:
    """Returns the channel with the largest. What is known exactly has no residual worth the name."""
    largest, largest_size = 0, 0.0
    for c in range(len(scan.w)):
        scan.normalised[c] = 0.0
        is_metered = c < series.channel_count and series.has_series[c]
        if scan.w[c] > 0 and (scan.w[c] < problem.max_weight[c] or is_metered):
            redundancy = max(1 - scan.variance[c] * scan.w[c], 1e-3)
            scan.normalised[c] = problem.residual[c] * math.sqrt(scan.w[c] / redundancy)
            if abs(scan.normalised[c]) > largest_size:
                largest, largest_size = c, abs(scan.normalised[c])
    return largest


@kernel
def _worst_reading(
    series: InjectionSeries, pseudo: PseudoMeasurements, scan: Scan, threshold: float
) -> tuple[int, int]:
    """The channel, or else the series, with the largest normalised residual beyond the threshold."""
    worst_channel, worst_series, worst = NONE, NONE, threshold**2
    for c in range(series.channel_count, len(scan.w)):
        if scan.normalised[c] ** 2 > worst:
            worst_channel, worst = c, scan.normalised[c] ** 2
    for s in range(len(scan.power)):
        if scan.power_status[s] == USED:
            # Two meters that only check each other get the same score. The tie goes against a load or
            # generator if its reading is far from its forecast, and against the other meter if not.
            tie_break = 0.8 + 0.4 * pseudo.jump[s] / (pseudo.jump[s] + 3)
            score = tie_break * scan.normalised[series.channel[s]] ** 2
            if score > worst:
                worst_channel, worst_series, worst = NONE, s, score
    return worst_channel, worst_series


@kernel
def _is_plausible(problem: WlsProblem, scan: Scan) -> bool:
    """The equations have other solutions too, with voltages at which no grid runs."""
    implausible = 0
    for i in range(MAGNITUDE, len(scan.state), AC):
        implausible += not 0.3 < scan.state[i] < 1.7
    return problem.components == DC or implausible == 0


@kernel
def _start_from_last_state(pseudo: PseudoMeasurements, scan: Scan) -> None:
    for i in range(len(scan.state)):
        scan.state[i] = pseudo.last_state[i]


@kernel
def fit_without_bad_data(
    problem: WlsProblem,
    series: InjectionSeries,
    pseudo: PseudoMeasurements,
    screen: Screen,
    scan: Scan,
    threshold: float,
) -> bool:
    """Fit, drop the worst reading, and repeat. Returns False if no plausible state was found.

    The screen is left with the scores of the branches that might explain the worst readings instead.
    """
    forget_scores(screen)
    may_start_again = True
    for _ in range(3 + len(scan.w) // 5):
        sum_net_injections(problem, series, scan)
        last_step = fit(problem, scan.state, scan.z, scan.w)
        if not last_step < 0.1:
            # A wild reading can spoil the start. It shows more clearly in a fit from the last state.
            _start_from_last_state(pseudo, scan)
            last_step = fit(problem, scan.state, scan.z, scan.w)
        variances(problem, scan.state_variance, scan.variance)
        largest = normalise_residuals(problem, series, scan)
        worst_channel, worst_series = _worst_reading(series, pseudo, scan, threshold)
        is_dropped = worst_channel != NONE or worst_series != NONE
        screen_around(problem, screen, largest, scan.normalised[largest] ** 2, is_dropped)
        if worst_series != NONE:
            replace_reading(pseudo, scan, worst_series, DROPPED)
            scan.status[series.channel[worst_series]] = DROPPED
        elif worst_channel != NONE:
            for c in (worst_channel, problem.partner[worst_channel]):
                if c != NONE and scan.w[c] > 0:
                    scan.w[c], scan.status[c] = 0.0, DROPPED
        elif last_step < 1e-3 and _is_plausible(problem, scan):
            return True
        elif may_start_again:
            # Newton's start may have led to another root, and a voltage that only a dropped reading held
            # is still where that reading put it.
            _start_from_last_state(pseudo, scan)
        else:
            return False
        may_start_again = is_dropped
    return False
