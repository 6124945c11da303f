"""The largest normalised residual test: it fits one scan, and drops the readings that others contradict."""

from areas.estimation import wls
from areas.estimation.pseudo_measurements import PseudoMeasurements, replace_reading
from areas.estimation.scan import DROPPED, USED, InjectionSeries, Scan
from areas.numerics import ldl
from areas.numerics.kernel import kernel
from areas.quantities import DC, MAGNITUDE

TOLERANCE_PU = 1e-6
MOST_ITERATIONS = 15
NONE = -1


@kernel
def _sum_net_injections(problem: wls.WlsProblem, series: InjectionSeries, scan: Scan) -> None:
    """Sum the loads and generators into the channels of net injection.

    A node with neither is held at zero.
    """
    z, w = scan.z, scan.w
    z[: series.channel_count] = 0.0
    w[: series.channel_count] = 0.0
    for s in range(len(scan.power)):
        z[series.channel[s]] += series.sign[s] * scan.power[s]
        w[series.channel[s]] += scan.power_variance[s]
    for c in range(series.channel_count):
        w[c] = min(1 / w[c], problem.max_weight[c])


@kernel
def _squared_normalised_residual(problem: wls.WlsProblem, scan: Scan, c: int) -> float:
    redundancy = max(1 - scan.variance[c] * scan.w[c], 1e-3)
    return float(problem.residual[c] ** 2 * scan.w[c] / redundancy)


@kernel
def _worst_reading(
    problem: wls.WlsProblem, series: InjectionSeries, pseudo: PseudoMeasurements, scan: Scan, threshold: float
) -> tuple[int, int]:
    """The channel, or else the series, with the largest normalised residual beyond the threshold."""
    worst_channel, worst_series, worst = NONE, NONE, threshold**2
    for c in range(series.channel_count, len(scan.w)):
        if 0 < scan.w[c] < problem.max_weight[c]:
            score = _squared_normalised_residual(problem, scan, c)
            if score > worst:
                worst_channel, worst = c, score
    for s in range(len(scan.power)):
        if scan.power_status[s] == USED:
            # Two meters that only check each other get the same score. The tie goes against a load or
            # generator if its reading is far from its forecast, and against the other meter if not.
            tie_break = 0.8 + 0.4 * pseudo.jump[s] / (pseudo.jump[s] + 3)
            score = tie_break * _squared_normalised_residual(problem, scan, series.channel[s])
            if score > worst:
                worst_channel, worst_series, worst = NONE, s, score
    return worst_channel, worst_series


@kernel
def _is_plausible(problem: wls.WlsProblem, scan: Scan) -> bool:
    """The equations have other solutions too, with voltages at which no grid runs."""
    implausible = 0
    for magnitude in scan.state[MAGNITUDE :: problem.components]:
        implausible += not 0.3 < magnitude < 1.7
    return problem.components == DC or implausible == 0


@kernel
def fit_without_bad_data(
    problem: wls.WlsProblem,
    pattern: ldl.Pattern,
    series: InjectionSeries,
    pseudo: PseudoMeasurements,
    scan: Scan,
    threshold: float,
) -> bool:
    """Fit, drop the worst reading, and repeat. Returns False if no plausible state was found."""
    for _ in range(3 + len(scan.w) // 5):
        _sum_net_injections(problem, series, scan)
        last_step = wls.fit(problem, pattern, scan.state, scan.z, scan.w, TOLERANCE_PU, MOST_ITERATIONS)
        if not last_step < 0.1:
            # A wild reading can spoil the start. It shows more clearly in a fit from the last state.
            for i in range(len(scan.state)):
                scan.state[i] = pseudo.last_state[i]
            last_step = wls.fit(problem, pattern, scan.state, scan.z, scan.w, TOLERANCE_PU, MOST_ITERATIONS)
        wls.variances(problem, pattern, scan.state_variance, scan.variance)
        worst_channel, worst_series = _worst_reading(problem, series, pseudo, scan, threshold)
        if worst_series != NONE:
            replace_reading(pseudo, scan, worst_series, DROPPED)
        elif worst_channel != NONE:
            for c in (worst_channel, problem.partner[worst_channel]):
                if c != NONE and scan.w[c] > 0:
                    scan.w[c], scan.status[c] = 0.0, DROPPED
        else:
            return last_step < 1e-3 and _is_plausible(problem, scan)
    return False
