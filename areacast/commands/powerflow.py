"""`areacast powerflow`."""

from typing import Any

import click

import areacast
from areacast.commands.ratings import rating_options


@click.command(
    "powerflow",
    epilog="\b\nExamples:\n"
    "  areacast powerflow case118 --areas 4 --coupling border --out flow.csv\n"
    "  mpirun -n 9 areacast powerflow case300 --out flow.csv\n"
    "  areacast powerflow case118 --contingencies all --study-ratings 1.5 --out violations.csv",
)
@click.argument("case")
@click.option(
    "--areas", type=click.IntRange(min=1), metavar="K", help="How many areas. With N ranks, N - 1 by default."
)
@click.option(
    "--coupling",
    type=click.Choice(["pmu", "border"], case_sensitive=False),
    help="pmu (default): areas solve apart, from boundary phasors. border: they share each Newton iteration.",
)
@click.option("--partitioner", default="fewest-pmus", metavar="NAME", help="As for `areacast plan`.")
@click.option("--q-limits", is_flag=True, help="Enforce the generators' reactive limits.")
@click.option("--ranks", type=click.IntRange(min=1), metavar="N", help="Start an MPI job of N ranks.")
@click.option(
    "--contingencies",
    metavar="all|FILE",
    help="List the violations after the outage of each branch, or after those in a file with the column "
    "branch. Rows with one name, in a column name, open together.",
)
@rating_options
@click.option(
    "--worse-by",
    type=float,
    metavar="SHARE",
    help="Repeat a violation that needs no outage only where one worsens it by this share of the limit.",
)
@click.option(
    "--out",
    required=True,
    metavar="FILE.csv",
    help="Where to write bus, vm_pu and va_deg, or the violations.",
)
def command(case: str, **options: Any) -> None:
    """Solve a case's AC power flow, area by area or after outages.

    CASE is case14, case118, case300, a network name from pandapower, or a grid file.
    """
    table = areacast.powerflow(case, **options)
    if table is not None:
        click.echo(table.attrs["summary"])
