"""Naming the meters and branches that the readings contradict day after day."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from areacast.gridrun.setup.run_setup import RunSetup
from areas.estimation.calibration.calibrator import Calibration
from areas.estimation.calibration.meter_corrections import IGNORED, REVERSED
from cases.measurements.meters import ANGLES, POWERS, REACTIVE_POWERS
from cases.measurements.names import MeterNames, file_units
from coordinator.decomposition import AreaIndexMap

PARAMETER_NAMES = ("r", "x", "b")
# A parameter is named when it is this far from the case's, in its own standard errors and as a share.
NAMED_DEVIATIONS, NAMED_SHARE = 5.0, 0.03


class Suspect(NamedTuple):
    """One entry of `suspects` in the summary. `kind` is a kind of meter, "branch" or "area"."""

    kind: str
    element: str
    fault: str
    detail: str


def suspects(setup: RunSetup, areas: Sequence[Calibration]) -> list[dict[str, str]]:
    """Meters come first, and then the branches, the most wrong first."""
    pairs = list(zip(setup.index_maps, areas, strict=True))
    found = [*_meters(setup, pairs), *_branches(setup, pairs)]
    # Two areas see the meters of a tie line, and each may name the same fault.
    once = {(suspect.kind, suspect.element, suspect.fault): suspect for suspect in reversed(found)}
    return [
        suspect._asdict()
        for suspect in found
        if once[suspect.kind, suspect.element, suspect.fault] is suspect
    ]


def _meters(setup: RunSetup, areas: Sequence[tuple[AreaIndexMap, Calibration]]) -> Iterator[Suspect]:
    meters = setup.meters
    names, factors = (
        MeterNames(setup.grid, setup.injections).of(meters),
        file_units(meters, setup.grid.base_mva),
    )
    is_kind = [meters.are(*REACTIVE_POWERS), meters.are(*POWERS), meters.are(*ANGLES)]
    units = np.select(is_kind, ["Mvar", "MW", "degrees"], "pu")
    for number, (index_map, calibration) in enumerate(areas, 1):
        known, found = np.concatenate([index_map.meters, index_map.received_meters]), calibration.meters
        if (common := float(found.common_noise_factor[0])) != 1:
            yield Suspect(
                "area", str(number), "std", f"its meters' noise is {common:.2g} times what they state"
            )
        for meter, offset, gain_error, noise in zip(
            known, found.offset, found.gain_error, found.noise_factor, strict=True
        ):
            kind, element = names[meter]
            if gain_error == REVERSED:
                yield Suspect(kind, element, "reversed", "its sign is reversed")
            elif gain_error:
                yield Suspect(
                    kind, element, "gain", f"its readings must be multiplied by {1 - gain_error:.3g}"
                )
            if offset:
                side = "high" if offset > 0 else "low"
                yield Suspect(
                    kind,
                    element,
                    "bias",
                    f"it reads {abs(offset) * factors[meter]:.3g} {units[meter]} too {side}",
                )
            if noise == IGNORED:
                yield Suspect(kind, element, "stuck", "its reading is stuck, and is ignored")
            elif noise > common:
                yield Suspect(kind, element, "std", f"its noise is {noise:.2g} times what it states")


def _branches(setup: RunSetup, areas: Sequence[tuple[AreaIndexMap, Calibration]]) -> Iterator[Suspect]:
    error = np.zeros((setup.grid.network.branches, len(PARAMETER_NAMES)))
    for index_map, calibration in areas:
        own = np.isin(index_map.subnetwork.branches, index_map.branches)
        is_named = np.abs(calibration.lines) > np.maximum(
            NAMED_DEVIATIONS * calibration.line_std, NAMED_SHARE
        )
        error[index_map.branches] = (calibration.lines * is_named)[own]
    size = np.abs(error).max(axis=1)
    for branch in np.argsort(-size, kind="stable")[: np.count_nonzero(size)]:
        parts = [
            f"{name} is {abs(share):.0%} {'above' if share > 0 else 'below'} the case's"
            for name, share in zip(PARAMETER_NAMES, error[branch], strict=True)
            if share
        ]
        yield Suspect("branch", setup.grid.branch_ids[branch], "parameters", ", ".join(parts))
    for number, (_, calibration) in enumerate(areas, 1):
        if np.count_nonzero(calibration.lines) > calibration.lines.size / 2:
            yield Suspect("area", str(number), "parameters", "the parameters of its branches are inexact")
