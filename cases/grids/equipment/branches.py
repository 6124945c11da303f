"""The branches of a list of equipment as arrays."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from cases.arrays import Bools, Complexes, Floats, Ints
from cases.grids.assembly import listing
from cases.grids.equipment.model import BranchEntry

# A line of less impedance is a switch. A transformer's winding, which cannot be fused, is given this much.
LEAST_IMPEDANCE_PU = 1e-6


class BranchArrays(NamedTuple):
    """The fields are those of `Network` and `Grid`, but `ends` holds buses."""

    ids: tuple[str, ...]
    ends: Ints
    admittance: Complexes
    susceptance: Floats
    shift: Floats
    tap_ratio: Floats
    rating_mva: Floats
    is_switch: Bools


def branch_arrays(branches: list[BranchEntry], notes: list[str]) -> BranchArrays:
    impedance = np.array([branch.impedance for branch in branches], complex)
    tap_ratio = np.array([branch.ratio for branch in branches], float)
    shift = np.array([branch.shift for branch in branches], float)
    is_tiny = abs(impedance) < LEAST_IMPEDANCE_PU
    impedance[is_tiny] = 1j * LEAST_IMPEDANCE_PU
    ratio = np.nan_to_num(tap_ratio, nan=1.0)
    series, tap = 1 / impedance, ratio * np.exp(1j * shift)
    entries = [
        series / ratio**2 + np.array([branch.from_shunt for branch in branches], complex),
        -series / tap.conj(),
        -series / tap,
        series + np.array([branch.to_shunt for branch in branches], complex),
    ]
    has_reactance = abs(impedance.imag) > 1e-6 * abs(impedance)
    rating_mva = np.array([branch.rating_mva for branch in branches], float)
    return BranchArrays(
        ids=_unique_ids([branch.name for branch in branches], notes),
        ends=np.array([(branch.from_bus, branch.to_bus) for branch in branches], np.int64).reshape(-1, 2),
        admittance=np.stack(entries, axis=1).reshape(-1, 2, 2),
        susceptance=1 / (np.where(has_reactance, impedance.imag, impedance.real) * ratio),
        shift=shift,
        tap_ratio=tap_ratio,
        rating_mva=np.where((rating_mva > 0) & np.isfinite(rating_mva), rating_mva, np.nan),
        is_switch=np.array([branch.is_switch for branch in branches], bool) | (is_tiny & np.isnan(tap_ratio)),
    )


def _unique_ids(names: list[str], notes: list[str]) -> tuple[str, ...]:
    """Measurement files name branches without regard to case and spacing, so ids must differ beyond those."""
    seen: Counter[str] = Counter()
    ids, renamed = [], []
    for name in (" ".join(name.split()) for name in names):
        seen[name.lower()] += 1
        ids.append(name if seen[name.lower()] == 1 else f"{name}#{seen[name.lower()]}")
        if ids[-1] != name:
            renamed.append(ids[-1])
    if renamed:
        notes.append(f"Branches that repeat an earlier one's id are numbered: {listing(renamed)}.")
    return tuple(ids)
