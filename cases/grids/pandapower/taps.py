"""Tap changers: their positions, and those that pandapower ignores in silence because a value is lacking."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from cases.arrays import Bools
from cases.errors import InputError
from cases.grids.assembly import listing
from cases.grids.pandapower.elements import Net, column, in_service
from cases.tap_changers import MOST_POSITIONS, TapChanger

SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
CHANGER_TYPES = ("Ratio", "Symmetrical", "Ideal")
CHANGERS = (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap"))


def ignored_tap_notes(net: Net) -> Iterator[str]:
    """Name each transformer that is off its neutral position without effect, and the first cause of that."""
    ignored: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, tap in CHANGERS:
        table = in_service(net, name)
        position = column(table, f"{tap}_pos")
        moved = np.isfinite(position) & (position != column(table, f"{tap}_neutral", 0))
        for cause, applies in _causes(table, tap, SIDES[name]).items():
            ignored[tap, cause] += [f"{name} {index}" for index in table.index[moved & applies]]
            moved &= ~applies
    for (tap, cause), names in ignored.items():
        if names:
            yield f"The {tap}_pos of {listing(names)} is ignored, as in runpp, because {cause}."


def _causes(table: pd.DataFrame, tap: str, sides: tuple[str, ...]) -> dict[str, Bools]:
    def is_one_of(name: str, words: tuple[str, ...]) -> Bools:
        return np.asarray(table.reindex(columns=[name])[name].isin(words), bool)

    by_steps = column(table, f"{tap}_dependency_table", 0) == 0
    # Networks from before pandapower 3 have a flag in place of the type.
    is_old = f"{tap}_changer_type" not in table and f"{tap}_phase_shifter" in table
    is_ideal = is_one_of(f"{tap}_changer_type", ("Ideal",)) | (
        is_old & (column(table, f"{tap}_phase_shifter", 0) != 0)
    )
    has_type = is_one_of(f"{tap}_changer_type", CHANGER_TYPES) | is_old
    degrees = column(table, f"{tap}_step_degree")
    has_step = (column(table, f"{tap}_step_percent", 0) != 0) | (is_ideal & (np.nan_to_num(degrees) != 0))
    at_star_point = column(table, "tap_at_star_point", 0) != 0
    return {
        f"{tap}_side is not {' or '.join(sides)}": ~is_one_of(f"{tap}_side", sides),
        f"{tap}_changer_type is not {' or '.join(CHANGER_TYPES)}": by_steps & ~has_type,
        f"{tap}_neutral is empty": by_steps & np.isnan(column(table, f"{tap}_neutral")),
        f"{tap}_step_percent is empty or 0": by_steps & ~has_step,
        f"a tap at the star point needs a {tap}_step_degree": by_steps & at_star_point & np.isnan(degrees),
    }


def ratio_tap_changers(net: Net, ratio_of: Mapping[str, float]) -> Iterator[TapChanger]:
    """Yield the tap changers that move only the ratio, in even steps. `ratio_of` is by branch id."""
    for name, sides in SIDES.items():
        table = net[name]
        others = ("tap_step_degree", "tap_dependency_table", "tap_at_star_point", "tap_phase_shifter")
        is_plain = ~np.any([column(table, other, 0) != 0 for other in others], axis=0)
        is_plain &= ~np.any(list(_causes(table, "tap", sides).values()), axis=0)
        is_plain &= np.asarray(table.get("tap_changer_type", "") != "Ideal")
        lowest, highest, neutral = (column(table, f"tap_{key}") for key in ("min", "max", "neutral"))
        present, step = column(table, "tap_pos"), column(table, "tap_step_percent") / 100
        for row in np.flatnonzero(is_plain & (highest - lowest < MOST_POSITIONS) & (lowest % 1 == 0)):
            side = table["tap_side"].iloc[row]
            branch_id = f"{name} {table.index[row]}" + f" {side}" * (name == "trafo3w")
            winding = 1 + (np.arange(lowest[row], highest[row] + 1) - neutral[row]) * step[row]
            change = winding / (1 + np.nan_to_num(present[row] - neutral[row]) * step[row])
            # The high-voltage winding is at a branch's from end, and the others are at its to end.
            ratios = ratio_of.get(branch_id, np.nan) * (change if side == "hv" else 1 / change)
            yield TapChanger(branch_id, int(lowest[row]), tuple(ratios.tolist()))


def check_tap_tables(net: Net) -> None:
    """Refuse a position that its table lacks. pandapower would make up an impedance and a phase shift."""
    steps = net.get("trafo_characteristic_table", pd.DataFrame())
    listed = set(zip(column(steps, "id_characteristic"), column(steps, "step"), strict=True))
    for name in SIDES:
        table = in_service(net, name)
        table = table[column(table, "tap_dependency_table", 0) != 0]
        rows = zip(
            table.index, column(table, "id_characteristic_table"), column(table, "tap_pos"), strict=True
        )
        for index, table_id, position in rows:
            if (table_id, position) not in listed:
                raise InputError(
                    f"{name} {index} has a tap_dependency_table, but trafo_characteristic_table has no row "
                    f"with id_characteristic {table_id:g} and step {position:g}"
                )
