"""`areacast powerflow`."""

from typing import Any

import click

import areacast


@click.command(
    "powerflow",
    epilog="\b\nExamples:\n"
    "  areacast powerflow case118 --areas 4 --coupling border --out flow.csv\n"
    "  mpirun -n 9 areacast powerflow case300 --out flow.csv",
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
@click.option("--out", required=True, metavar="FILE.csv", help="Where to write bus, vm_pu and va_deg.")
def command(case: str, **options: Any) -> None:
    """Solve a case's AC power flow, area by area.

    CASE is case14, case118, case300, a network name from pandapower, or a grid file.
    """
    table = areacast.powerflow(case, **options)
    if table is not None:
        click.echo(table.attrs["summary"])
