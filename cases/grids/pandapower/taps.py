"""Find the tap positions that pandapower ignores. It does so in silence when a tap changer lacks a value."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from cases.arrays import Bools
from cases.errors import InputError
from cases.grids.assembly import listing
from cases.grids.pandapower.elements import Net, column, in_service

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
