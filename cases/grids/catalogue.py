"""From whatever names a case to its grid."""

from typing import Any

import numpy as np

from cases import bundled
from cases.errors import InputError
from cases.grid import Grid
from cases.network import Network


def load_case(case: Any) -> Grid:
    """Read a grid."""
    if isinstance(case, Grid):
        return case
    if case not in bundled.CASES:
        raise InputError(f"unknown case {case!r}; try case14, case118 or case300")
    t = bundled.case_tables(case)
    base, bus, gen, br = float(t["baseMVA"]), t["bus"], t["gen"], t["branch"]
    ids = bus[:, 0].astype(int)
    n = len(ids)
    at, ends = np.searchsorted(ids, gen[:, 0]), np.searchsorted(ids, br[:, :2])
    vm = bus[:, 7].copy()
    vm[at] = gen[:, 5]
    y, ratio, shift = (
        1 / (br[:, 2] + 1j * br[:, 3]),
        np.where(br[:, 8] == 0, 1, br[:, 8]),
        np.radians(br[:, 9]),
    )
    tap, own = ratio * np.exp(1j * shift), y + 0.5j * br[:, 4]
    admittance = np.stack([own / ratio**2, -y / tap.conj(), -y / tap, own], axis=1).reshape(-1, 2, 2)
    network = Network(
        bus[:, 1].astype(int),
        vm * np.exp(1j * np.radians(bus[:, 8])),
        (bus[:, 4] + 1j * bus[:, 5]) / base,
        ends,
        admittance,
        1 / (br[:, 3] * ratio),
        shift,
    )
    p, q, q_max, q_min = (np.bincount(at, gen[:, c], n) for c in (1, 2, 3, 4))
    return Grid(
        case,
        base,
        network,
        ids,
        np.arange(n),
        bus[:, 2].copy(),
        bus[:, 3].copy(),
        p,
        q,
        np.bincount(at, minlength=n) > 0,
        q_min,
        q_max,
        bus[:, 12].copy(),
        bus[:, 11].copy(),
        bus[:, 6].astype(int),
        tuple(str(i + 1) for i in range(len(br))),
        np.where(br[:, 5] > 0, br[:, 5], np.nan),
    )
