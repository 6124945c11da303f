"""Turning the areas' estimated angles into the case's frame, in which the slack has its angle from the case.

PMUs measure their angles against a clock, so all of them turn together whenever the frequency is not nominal.
Only an area with a slack can tell by how much. An area without any PMU is not even in that frame, and is
aligned with its neighbours at the ends of its tie lines. One area works out the leads of all.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from areas.estimation.estimate import Estimate
from areas.model import AreaModel
from areas.numerics.angles import nearest_turn
from areas.quantities import AC, ANGLE
from cases.arrays import Bools, Floats

ALIGNING_AREA = 0


class FrameReport(NamedTuple):
    """What an area knows of its frame. Each array has one row for each step.

    Attributes:
        on_pmu, slack_lead: as in `Estimate`.
        far_angles: for each neighbour, the angles of its nodes as this area has estimated them. They are
            NaN where no tie line is in service.
        shared_angles: for each neighbour, the angles of this area's nodes that it estimates too.
    """

    on_pmu: Bools
    slack_lead: Floats
    far_angles: dict[int, Floats]
    shared_angles: dict[int, Floats]


def frame_report(model: AreaModel, estimate: Estimate, is_connected: Bools) -> FrameReport:
    """`is_connected` is (steps, nodes)."""
    angle = np.where(is_connected, estimate.state.mean[..., ANGLE], np.nan)
    return FrameReport(
        estimate.on_pmu,
        estimate.slack_lead,
        {link.neighbour: angle[:, link.far_ends] for link in model.links},
        {link.neighbour: angle[:, model.shared_nodes[link.shared]] for link in model.links},
    )


def leads_over_case(reports: Mapping[int, FrameReport]) -> dict[int, Floats]:
    """For each area, (steps,) by how much its angles exceed those in the case's frame."""
    lead = {area: report.slack_lead.copy() for area, report in reports.items()}
    if all(report.on_pmu.all() and not (np.abs(report.slack_lead) > 0).any() for report in reports.values()):
        return {area: np.zeros(len(each)) for area, each in lead.items()}
    # A common PMU frame is exact, so it is followed as far as it reaches before any tie line is used.
    for _ in reports:
        while _spread(reports, lead, over_ties=False):
            pass
        if not _spread(reports, lead, over_ties=True):
            break
    return {area: np.nan_to_num(each) for area, each in lead.items()}


def in_case_frame(state: Floats, lead: Floats, case_state: Floats) -> Floats:
    """The states (steps, nodes, components), turned back by `lead` and on the case's turn of the circle."""
    angle, case_angle = state[..., ANGLE] - lead[:, None], case_state[:, ANGLE]
    turns = np.round((angle - case_angle) / (2 * np.pi))
    if state.shape[-1] != AC:
        # The DC model is linear in the angles, so all of them must make the same turns.
        turns = np.round(np.median(turns, axis=1, keepdims=True))
    turned = state.copy()
    turned[..., ANGLE] = angle - 2 * np.pi * turns
    return turned


def _spread(reports: Mapping[int, FrameReport], lead: dict[int, Floats], over_ties: bool) -> bool:
    """Fill in unknown leads from those of the neighbours, and say whether any was found."""
    found, known = False, {area: each.copy() for area, each in lead.items()}
    for area, report in reports.items():
        for neighbour in report.far_angles:
            wanted = np.isnan(lead[area]) & ~np.isnan(known[neighbour])
            if not wanted.any():
                continue
            if over_ties:
                difference = _difference_at_ties(report, reports[neighbour], area, neighbour)
            else:
                difference = np.where(report.on_pmu & reports[neighbour].on_pmu, 0.0, np.nan)
            lead[area][wanted] = (known[neighbour] + difference)[wanted]
            found |= not np.isnan(difference[wanted]).all()
    return found


def _difference_at_ties(mine: FrameReport, theirs: FrameReport, area: int, neighbour: int) -> Floats:
    """(steps,) the median by which one area's angles exceed its neighbour's at their shared nodes."""
    differences = np.hstack(
        [
            mine.far_angles[neighbour] - theirs.shared_angles[area],
            mine.shared_angles[neighbour] - theirs.far_angles[area],
        ]
    )
    median, known = np.full(len(differences), np.nan), ~np.isnan(differences).all(axis=1)
    mean = np.angle(np.nansum(np.exp(1j * differences[known]), axis=1, keepdims=True))
    median[known] = np.nanmedian(nearest_turn(differences[known], mean), axis=1)
    return median
