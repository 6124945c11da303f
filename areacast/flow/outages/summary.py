"""`areacast powerflow --contingencies`: one case's violations, and a few sentences about them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from areacast.flow.outages.api import contingencies
from areacast.flow.outages.result import Contingencies
from areas.powerflow.outages.topology import INTACT_NAME
from cases.grid import Grid
from cases.grids.assembly import listing
from cases.grids.outage_lists import OutageSource
from cases.tabular.names import counted

OVERLOADS = ("rating_mva", "study_rating_mva")


def check_contingencies(grid: Grid, outages: OutageSource, **options: Any) -> pd.DataFrame | None:
    """Return the violations, with a summary in `attrs`. Return None if the case itself has no solution."""
    if not contingencies(grid, [], q_limits=options["q_limits"]).intact_converged[0]:
        return None
    result = contingencies(grid, outages, violations_only=True, **options)
    # The summary says if there are no ratings, so the warning of `violations` is not needed.
    table = result._table.drop(columns="snapshot")
    table.attrs["summary"] = "\n".join([*_summary(grid, result, table), *result.notes, *grid.notes])
    return table


def _summary(grid: Grid, result: Contingencies, table: pd.DataFrame) -> Iterator[str]:
    (converged,) = result.converged
    yield f"{grid.name}: solved after {converged.sum():,} of {counted(len(converged), 'outage')}."
    if not converged.all():
        diverged = (result.outages[outage] for outage in np.flatnonzero(~converged))
        yield f"No solution, which may mean a voltage collapse, after: {listing(diverged)}."
    if result.cut_off:
        yield _losses(result)
    if not np.isnan(result.rating_mva).all():
        yield from _limits("Overloads", table[table["kind"].isin(OVERLOADS)])
    if not np.isnan([grid.vm_min_pu, grid.vm_max_pu]).all():
        yield from _limits("Voltages beyond their limits", table[table["kind"].str.startswith("vm_")])


def _losses(result: Contingencies) -> str:
    sentence = f"Buses are cut off by {counted(len(result.cut_off), 'outage')}."
    for what, (lost,) in (("load", result.lost_load_mw), ("generation", result.lost_gen_mw)):
        if lost.max() > 0:
            outage = result.outages[lost.argmax()]
            sentence += f" The most {what} lost is {lost.max():,.1f} MW, after outage {outage}."
    return sentence


def _limits(title: str, rows: pd.DataFrame) -> Iterator[str]:
    """Count the violations that exist anyway apart from those that outages cause, and name the worst."""
    is_intact = rows["outage"] == INTACT_NAME
    anyway, after = rows[is_intact], rows[~is_intact]
    limit_names = rows["kind"] + rows["element"]
    caused = after[~limit_names[~is_intact].isin(limit_names[is_intact])]
    outages = counted(caused["outage"].nunique(), "outage")
    more = f"{len(caused):,} more after {outages}" if len(caused) else "no more after any"
    yield f"{title}: {len(anyway):,} without any outage, and {more}."
    if len(after):
        worst = after.loc[(after["value"] / after["limit"] - 1).abs().idxmax()]
        element, value, limit = worst["element"], worst["value"], worst["limit"]
        if worst["kind"] in OVERLOADS:
            rating = "study rating" if worst["kind"] == "study_rating_mva" else "rating"
            state = f"branch {element} at {value:,.1f} MVA, for a {rating} of {limit:,.1f}"
        else:
            state = f"bus {element} at {value:.4f} pu, for a limit of {limit:.4g}"
        yield f"  The worst is {state}, after outage {worst['outage']}."
