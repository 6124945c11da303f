"""The estimator's loop over the scans of a block: fill gaps, fit, drop bad data, and share out injections."""

from typing import NamedTuple

import numpy as np

from areas.estimation.bad_data import fit_without_bad_data
from areas.estimation.pseudo_measurements import (
    PseudoMeasurements,
    fill_gaps,
    forecast_injections,
    learn_from_estimate,
)
from areas.estimation.restrictions import Restrictions, pmu_turn, restrict
from areas.estimation.scan import (
    DROPPED,
    PLAIN_RESIDUAL,
    TOTAL_LOAD_VARIANCE,
    WEIGHTED_RESIDUAL,
    InjectionSeries,
    Scan,
    scan_at,
)
from areas.estimation.screening import Screen, suspects_change, watch_ratios
from areas.estimation.wls.problem import WlsProblem
from areas.estimation.wls.uncertainty import mimicked
from areas.numerics import ldl
from areas.numerics.angles import nearest_turn
from areas.numerics.blocks import entries
from areas.numerics.kernel import kernel
from areas.quantities import ANGLE

UNSOLVED_STATE_VARIANCE = 0.01
# The last state is turned with the PMUs when they have moved further than a change of load would move them.
LARGE_TURN_RAD = 0.1

# The modes of `estimate_scans`. UNTIL_CHANGE stops at a scan that the model may not fit. TRIAL only fits one
# scan, which counts as done if it is solved. They share one kernel, so that the fit is compiled only once.
EVERY_SCAN, UNTIL_CHANGE, TRIAL = range(3)


class EstimationTask(NamedTuple):
    """All that the kernels need besides the scans.

    Attributes:
        threshold: the normalised residual beyond which a reading is dropped. Infinity trusts every reading.
    """

    problem: WlsProblem
    series: InjectionSeries
    restrictions: Restrictions
    screen: Screen
    pseudo: PseudoMeasurements
    threshold: float


@kernel
def _continue_last_state(pseudo: PseudoMeasurements, scan: Scan) -> None:
    """Put each angle on the same turn of the circle as in the last state, which also fills in any NaN."""
    for i in range(len(scan.state)):
        continued = nearest_turn(scan.state[i], pseudo.last_state[i])
        scan.state[i] = pseudo.last_state[i] if np.isnan(continued) else continued


@kernel
def _total_load_variance(problem: WlsProblem, series: InjectionSeries, scan: Scan) -> float:
    """A meter on a line that feeds several loads makes this less than the sum of their variances."""
    place, of_loads, left_open = problem.pairs.place, problem.effect, 0.0
    for s in range(len(scan.power)):
        of_loads[place[series.channel[s]], 0] += series.is_active_load[s] * scan.power_variance[s]
    for c in range(series.channel_count):
        left_open += of_loads[place[c], 0] * (1 - of_loads[place[c], 0] * scan.w[c])
    estimated = entries(mimicked(problem))[0]
    ldl.clear(of_loads)
    return float(left_open + estimated)


@kernel
def _share_out_corrections(problem: WlsProblem, series: InjectionSeries, scan: Scan) -> None:
    """Each load and generator takes a share of its node's correction, in proportion to its variance."""
    for s in range(len(scan.power)):
        c = series.channel[s]
        share = scan.power_variance[s] * scan.w[c]
        scan.power[s] -= series.sign[s] * share * problem.residual[c]
        scan.power_variance[s] = scan.power_variance[s] * (1 - share) + share**2 * scan.variance[c]


@kernel
def _summarise_residuals(problem: WlsProblem, scan: Scan) -> None:
    """Tajer's (25) and (26)."""
    weighted, plain, count = 0.0, 0.0, 0
    for c in range(len(scan.w)):
        if 0 < scan.w[c] < problem.max_weight[c]:
            weighted += scan.w[c] * problem.residual[c] ** 2
            plain += problem.residual[c] ** 2
            count += 1
        scan.z[c] = problem.local.value[problem.pairs.place[c]]
    scan.summary[WEIGHTED_RESIDUAL] = weighted / max(count, 1)
    scan.summary[PLAIN_RESIDUAL] = plain / max(count, 1)


@kernel
def _keep_last_state(pseudo: PseudoMeasurements, scan: Scan) -> None:
    for i in range(len(scan.state)):
        scan.state[i], scan.state_variance[i] = pseudo.last_state[i], UNSOLVED_STATE_VARIANCE
    for c in range(len(scan.z)):
        scan.z[c] = scan.variance[c] = np.nan
    scan.summary[WEIGHTED_RESIDUAL], scan.summary[PLAIN_RESIDUAL] = np.inf, np.inf
    scan.summary[TOTAL_LOAD_VARIANCE] = 0.0


@kernel
def _fit_scan(task: EstimationTask, step: int, scan: Scan) -> bool:
    """Fit one scan in place. Returns False if no plausible state was found."""
    problem, series, restrictions, screen, pseudo, threshold = task
    restrict(restrictions, series, scan)
    forecast_injections(series, pseudo, step, scan)
    fill_gaps(pseudo, scan, threshold < np.inf)
    turn = pmu_turn(restrictions, scan, pseudo.last_state)
    if abs(turn) > LARGE_TURN_RAD:
        for i in range(ANGLE, len(pseudo.last_state), problem.components):
            pseudo.last_state[i] += turn
    _continue_last_state(pseudo, scan)
    solved = fit_without_bad_data(problem, series, pseudo, screen, scan, threshold)
    # The screen's test of the frame is linear, and misses a large turn.
    for c in restrictions.pmu_voltage_angles:
        if scan.status[c] == DROPPED and abs(problem.residual[c]) > LARGE_TURN_RAD:
            screen.frame_score[0] += screen.frame_effect[c]
    return solved


@kernel
def _finish_scan(task: EstimationTask, step: int, scan: Scan, solved: bool) -> None:
    """Turn a fit into the estimates, and learn from them."""
    problem, series, _, screen, pseudo, _ = task
    if solved:
        watch_ratios(problem, screen, scan)
        _continue_last_state(pseudo, scan)
        scan.summary[TOTAL_LOAD_VARIANCE] = _total_load_variance(problem, series, scan)
        _share_out_corrections(problem, series, scan)
        _summarise_residuals(problem, scan)
    else:
        _keep_last_state(pseudo, scan)
    for c in range(len(scan.status)):
        screen.was_dropped[c] = scan.status[c] == DROPPED
    learn_from_estimate(pseudo, step, scan)


@kernel
def estimate_scans(task: EstimationTask, block: Scan, first: int, count: int, step: int, mode: int) -> int:
    """Estimate `count` scans of the block in place, from its row `first`. Returns how many are done.

    `step` is that of the first of them. The scan at which `UNTIL_CHANGE` stops is spoilt, but nothing has
    been learnt from it.
    """
    for done in range(count):
        scan = scan_at(block, first + done)
        solved = _fit_scan(task, step + done, scan)
        if mode == TRIAL:
            return 1 if solved else 0
        if mode == UNTIL_CHANGE and (suspects_change(task.screen) or not solved):
            return done
        _finish_scan(task, step + done, scan, solved)
    return count
