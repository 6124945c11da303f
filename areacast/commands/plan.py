"""`areacast plan`."""

import json
import re
from dataclasses import asdict
from typing import Any

import click

import areacast
from areacast.parallel.launcher import current_launch


def _bus_ids(_context: click.Context, _option: click.Parameter, lists: tuple[str, ...]) -> list[int]:
    words = re.findall(r"[^\s,;]+", " ".join(lists))
    for word in words:
        if not re.fullmatch(r"-?[0-9]{1,18}", word):
            raise click.BadParameter(f"{word!r} is no bus id; write them as in 5,12,40")
    return [int(word) for word in words]


@click.command(
    "plan",
    epilog="\b\nExamples:\n"
    "  areacast plan case118 --areas 8 --max-size 19 --picture plan.png\n"
    "  areacast plan case300 --installed 3,126 --redundant --json",
)
@click.argument("case")
@click.option(
    "--areas",
    type=click.IntRange(min=1),
    metavar="K",
    help="How many areas. The default suits the grid's size.",
)
@click.option(
    "--partitioner",
    type=click.Choice(["fewest-pmus", "spectral", "multilevel", "case"], case_sensitive=False),
    default="fewest-pmus",
    show_default=True,
    help="How to split. 'case' takes the case's own area column.",
)
@click.option(
    "--max-size",
    type=click.IntRange(min=1),
    metavar="N",
    help="The most buses in an area. Also searches longer.",
)
@click.option("--bus-areas", metavar="FILE", help="Your own areas: a table with the columns bus and area.")
@click.option(
    "--pmu-costs", metavar="FILE", help="A table with the columns bus and cost. Other buses cost 1."
)
@click.option(
    "--installed",
    metavar="BUSES",
    multiple=True,
    callback=_bus_ids,
    help="Buses that have a PMU, as in 5,12.",
)
@click.option(
    "--forbid",
    "forbidden",
    metavar="BUSES",
    multiple=True,
    callback=_bus_ids,
    help="Buses that cannot take a PMU.",
)
@click.option("--redundant", is_flag=True, help="Keep the boundary observed when any one PMU fails.")
@click.option("--picture", metavar="FILE", help="Draw the plan in a .png, .svg or .pdf file.")
@click.option("--json", "as_json", is_flag=True, help="Print the plan as JSON.")
def command(case: str, as_json: bool, **options: Any) -> None:
    """Split a grid into areas and place PMUs on their boundaries.

    CASE is case14, case118, case300, a network name from pandapower, or a grid file.
    """
    if current_launch().rank == 0:
        plan = areacast.plan(case, **options)
        click.echo(json.dumps(asdict(plan)) if as_json else plan)
