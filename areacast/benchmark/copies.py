"""Grids of any size for weak scaling: copies of an IEEE grid in a ring, with one area for each copy."""

from pathlib import Path

import numpy as np

from cases.arrays import Floats
from cases.bundled import case_tables
from cases.grids.columns import Branch, Bus, Gen

# In a ring of IEEE 300, the slacks cannot make up for the differences between the copies' loads.
COPIED_CASES = ("case14", "case118")
TIE_LINES_PER_BORDER = 2
TIE_REACTANCE_PU = 0.2


def case_of_size(buses: float) -> str:
    """Return the one of `COPIED_CASES` whose number of buses is nearest to this, as a ratio."""
    return min(COPIED_CASES, key=lambda name: abs(np.log(len(case_tables(name)["bus"]) / buses)))


def ring_of_copies(name: str, copies: int) -> dict[str, Floats]:
    """Return MATPOWER's `bus`, `gen` and `branch` for two or more copies.

    Each copy keeps its slack, and a tie line joins two copies of one bus. So in the case no power crosses a
    border, and the ring has a solution however long it is.
    """
    tables = case_tables(name)
    ids = tables["bus"][:, Bus.BUS_I]
    offsets = np.arange(copies) * 10 ** len(str(int(ids.max())))

    def copied(table: Floats, id_columns: list[int]) -> Floats:
        rows = np.tile(table, (copies, 1))
        rows[:, id_columns] += np.repeat(offsets, len(table))[:, None]
        return rows

    bus = copied(tables["bus"], [Bus.BUS_I])
    bus[:, Bus.BUS_AREA] = np.repeat(np.arange(1, copies + 1), len(ids))
    joined = ids[np.linspace(len(ids) // 4, len(ids) - 1, TIE_LINES_PER_BORDER).astype(int)]
    ties = np.zeros((copies * len(joined), tables["branch"].shape[1]))
    ties[:, Branch.F_BUS] = np.add.outer(offsets, joined).ravel()
    ties[:, Branch.T_BUS] = np.add.outer(np.roll(offsets, -1), joined).ravel()
    ties[:, Branch.BR_X], ties[:, Branch.BR_STATUS] = TIE_REACTANCE_PU, 1
    branch = np.vstack([copied(tables["branch"], [Branch.F_BUS, Branch.T_BUS]), ties])
    return {"bus": bus, "gen": copied(tables["gen"], [Gen.GEN_BUS]), "branch": branch}


def write_ring(name: str, copies: int, path: Path) -> int:
    """Write the ring as a MATPOWER file, and return its number of buses."""
    tables = ring_of_copies(name, copies)
    lines = [
        "function mpc = ring",
        "mpc.version = '2';",
        f"mpc.baseMVA = {case_tables(name)['baseMVA'].item()};",
    ]
    for key, table in tables.items():
        lines += [f"mpc.{key} = [", *(" ".join(map(repr, row)) + ";" for row in table.tolist()), "];"]
    path.write_text("\n".join(lines) + "\n")
    return len(tables["bus"])
