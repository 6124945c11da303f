"""`areacast.contingencies`: the AC power flows of many snapshots after each of many outages."""

from collections.abc import Iterator
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from areacast.flow.batch import checked_powers
from areacast.flow.outages.losses import GridOutages, analyse_outages
from areacast.flow.outages.memory import result_budget_bytes
from areacast.flow.outages.result import Contingencies
from areacast.flow.outages.sweep import OutageSweep, SolvedCase, solved_case
from areacast.flow.outages.violations import ViolationLog
from areas.powerflow.outages.limits import limit_notes, with_study_ratings
from areas.powerflow.outages.topology import outage_topology
from areas.powerflow.solver import TOLERANCE
from cases.arrays import Floats
from cases.errors import InputError
from cases.grid import Grid
from cases.grids.assembly import listing
from cases.grids.outage_lists import OutageList, OutageSource, read_outages
from cases.grids.ratings import RatingSource, with_ratings

FLOAT_BYTES = 8


def _check_options(tolerance: float, study_ratings: float | None, worse_by: float | None) -> None:
    def is_within(value: object, low: float, high: float) -> bool:
        return isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) < high

    if not (is_within(tolerance, 0, 1) and tolerance > 0):
        raise InputError(f"tolerance must lie between 0 and 1 pu, not {tolerance!r}")
    if not (study_ratings is None or is_within(study_ratings, 1, 100)):
        raise InputError(
            "--study-ratings must be a factor on each branch's flow, from 1 to below 100, such as 1.5, "
            f"not {study_ratings!r}"
        )
    if not (worse_by is None or is_within(worse_by, 0, 1)):
        raise InputError(
            f"--worse-by must be a share of the limit, from 0 to below 1, such as 0.01, not {worse_by!r}"
        )


def _check_memory(grid: Grid, flows: int, numbers_per_flow: int) -> None:
    always = 2 * FLOAT_BYTES + 1  # These are the lost load, the lost generation and `converged`.
    needed, budget = flows * (always + FLOAT_BYTES * numbers_per_flow), result_budget_bytes()
    if needed > budget:
        advice = "Take" if flows * always > budget else "Pass violations_only=True, or take"
        raise InputError(
            f"the results of {flows:,} power flows of {grid.name} need {needed / 1e9:,.1f} GB, which is over "
            f"half of the memory. {advice} fewer snapshots or outages at a time"
        )


def _ratings_to_check(case: SolvedCase, rating_mva: Floats, margin: float | None, q_limits: bool) -> Floats:
    grid = case.grid
    if margin is None or not np.isnan(rating_mva).any():
        return rating_mva.copy()
    sweep = OutageSweep(case, outage_topology(grid.network, []), q_limits, TOLERANCE)
    _, *powers = checked_powers(grid, None, None, None)
    intact = sweep.keep_all(1, powers, angles=False).intact
    if not intact.converged.all():
        raise InputError(f"study ratings come from the case's flows, but {grid.name} does not converge")
    return with_study_ratings(rating_mva, intact.s_mva[0, 0], margin)


def _slack_notes(grid: Grid, outages: OutageList, losses: GridOutages) -> Iterator[str]:
    if len(most := np.flatnonzero(2 * losses.bus_counts() > len(grid.node))):
        yield (
            "These outages separate most of the grid from its slack. That part counts as lost, even if its "
            f"own generators could carry it: {listing(outages.names[outage] for outage in most)}."
        )


def contingencies(
    grid: Grid,
    outages: OutageSource = None,
    load_p_mw: ArrayLike | None = None,
    load_q_mvar: ArrayLike | None = None,
    gen_p_mw: ArrayLike | None = None,
    *,
    ratings: RatingSource | None = None,
    study_ratings: float | None = None,
    violations_only: bool = False,
    angles: bool = False,
    worse_by: float | None = None,
    q_limits: bool = False,
    tolerance: float = TOLERANCE,
) -> Contingencies:
    """Solve the AC power flow of each snapshot after each outage. The grid is analysed once.

    Buses that an outage separates from every slack are lost, and the rest is solved. The slack makes up the
    difference. An outage without a solution is marked in `converged` and in `violations`.

    Args:
        grid: from `load_case`.
        outages: by default, or with "all", each branch alone. Otherwise a list of branches, named as in
            `grid.branch_ids`, and of lists of branches that open together; or a mapping from names to
            those; or a file with the column branch, and optionally name.
        load_p_mw, load_q_mvar, gen_p_mw, q_limits, tolerance: as for `power_flow`.
        ratings: MVA in place of the case's: a file with the columns branch and rating_mva, a mapping from
            branches, or (branches,).
        study_ratings: rate each branch that has no rating at this many times its flow in the case.
        violations_only: keep no voltages and flows, of which there are snapshots × outages × (buses +
            branches).
        angles: keep `va_deg` as well.
        worse_by: list a limit that is violated without any outage again only after the outages that make it
            worse by this share of the limit. By default it is listed after all that leave it violated.

    Example:
        >>> import areacast
        >>> result = areacast.contingencies(areacast.load_case("case14"), ratings={"2": 200})
        >>> result.s_mva.shape, result.cut_off
        ((1, 20, 20), {'14': array([8])})
        >>> result.violations.query("kind == 'rating_mva'")[["outage", "element"]].values.tolist()
        [['1', '2']]
    """
    if not isinstance(grid, Grid):
        raise InputError(f"contingencies takes a grid from areacast.load_case, not a {type(grid).__name__}")
    if angles and violations_only:
        raise InputError("violations_only=True keeps no voltages, so it cannot be used with angles=True")
    _check_options(tolerance, study_ratings, worse_by)
    snapshots, *powers = checked_powers(grid, load_p_mw, load_q_mvar, gen_p_mw)
    listed = read_outages(grid, outages)
    rated = grid if ratings is None else with_ratings(grid, ratings)
    kept = 0 if violations_only else len(grid.node) * (2 if angles else 1) + grid.network.branches
    _check_memory(grid, snapshots * len(listed.names), kept)
    case, losses = solved_case(grid), analyse_outages(grid, listed.branches)
    rating_mva = _ratings_to_check(case, rated.rating_mva, study_ratings, q_limits)
    is_derived = np.isnan(rated.rating_mva) & ~np.isnan(rating_mva)
    log = ViolationLog(grid, rating_mva, is_derived, worse_by)
    sweep = OutageSweep(case, losses.topology, q_limits, tolerance)
    if violations_only:
        flows = sweep.keep_violations(snapshots, powers, log)
    else:
        flows = sweep.keep_all(snapshots, powers, angles)
    load_p, _, gen_p = powers
    return Contingencies(
        outages=listed.names,
        bus_ids=grid.bus_ids,
        branch_ids=grid.branch_ids,
        converged=flows.after.converged,
        intact_converged=flows.intact.converged[:, 0],
        lost_load_mw=losses.lost(load_p, snapshots),
        lost_gen_mw=losses.lost(gen_p, snapshots),
        rating_mva=rating_mva,
        is_study_rating=is_derived,
        notes=(
            *limit_notes(grid, rating_mva, is_derived, study_ratings),
            *_slack_notes(grid, listed, losses),
            *listed.notes,
            *rated.notes[len(grid.notes) :],
        ),
        _grid=grid,
        _losses=losses,
        _flows=flows,
        _log=log,
        _violations_only=violations_only,
    )
