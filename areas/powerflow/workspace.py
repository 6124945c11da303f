"""The arrays in which the kernels keep the numbers of the snapshots that they are solving."""

from typing import NamedTuple

from areas.powerflow.lanes import LANES, lane_array
from areas.powerflow.pattern import FactorPattern
from cases.arrays import Floats

PAIR, BLOCK = 2, 4  # These are the widths of a lane array of pairs and of one of 2×2 blocks.
LARGEST_MISMATCH, STEP_SHARE = range(2)
STATUS_ROWS = 2


class Factors(NamedTuple):
    """The Jacobian's LU factors, as lane arrays of blocks.

    Attributes:
        pivot: by position, each pivot's inverse. For a boundary node, it is the diagonal block itself.
        lower, upper: by link. The pivot's inverse is multiplied into `upper`.
    """

    pivot: Floats
    lower: Floats
    upper: Floats


class Workspace(NamedTuple):
    """Lane arrays of pairs, by position.

    Attributes:
        voltage: the phasors.
        target: the injections that the phasors should give.
        power: the injections that they do give.
        free: 1 where the angle, and the magnitude, is unknown, and otherwise 0.
        step: the mismatch, which substitution turns into Newton's step.
        status: has two rows. LARGEST_MISMATCH holds the largest mismatch at a pivot, and the largest in Q.
            STEP_SHARE holds 1 if the lane takes the next step and 0 if not, for angles and for magnitudes.
    """

    voltage: Floats
    target: Floats
    power: Floats
    free: Floats
    step: Floats
    status: Floats


def make_workspace(
    pattern: FactorPattern, lanes: int = LANES, dtype: type = float
) -> tuple[Workspace, Factors]:
    """`dtype` is the precision in which the factors are stored."""
    nodes, links = len(pattern.order), len(pattern.later)
    work = Workspace(
        voltage=lane_array(nodes, PAIR, lanes),
        target=lane_array(nodes, PAIR, lanes),
        power=lane_array(nodes, PAIR, lanes),
        free=lane_array(nodes, PAIR, lanes),
        step=lane_array(nodes, PAIR, lanes),
        status=lane_array(STATUS_ROWS, PAIR, lanes),
    )
    work.status[STEP_SHARE] = 1
    return work, Factors(*(lane_array(rows, BLOCK, lanes, dtype) for rows in (nodes, links, links)))
