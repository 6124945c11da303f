"""`areacast bench`."""

import re
from pathlib import Path
from typing import Any

import click

import areacast


def _numbers(_context: click.Context, _option: click.Parameter, text: str | None) -> list[int] | None:
    """Parse an option such as "2,4,8"."""
    if text is None:
        return None
    if not re.fullmatch(r" *[0-9]{1,9}([, ]+[0-9]{1,9})* *", text):
        raise click.BadParameter(f"{text!r} is not a list of numbers; write it as in 2,4,8")
    return [int(word) for word in re.findall(r"[0-9]+", text)]


@click.command(
    "bench",
    epilog="\b\nExamples:\n"
    "  areacast bench case118 --out results/bench118\n"
    "  areacast bench case300 --areas 4,16 --ranks 5,17 --only powerflow --out results/bench300",
)
@click.argument("case")
@click.option(
    "--areas", metavar="K,K", callback=_numbers, help="Numbers of areas. The default suits the grid."
)
@click.option(
    "--ranks", metavar="N,N", callback=_numbers, help="Numbers of ranks. The default suits the cores."
)
@click.option(
    "--cores",
    type=click.IntRange(min=1),
    help="The cores of a cluster's allocation. By default this machine's.",
)
@click.option("--hours", type=click.IntRange(min=1), default=2016, show_default=True, help="Hours of load.")
@click.option("--only", type=click.Choice(["powerflow", "run"]), help="Time just one of the two.")
@click.option("--out", required=True, metavar="DIR", help="A folder for the tables and the plot.")
def command(case: str, **options: Any) -> None:
    """Measure speedup against the number of areas and ranks.

    It times the power flow and the whole run, with strong and weak scaling, and starts the MPI jobs itself.
    For more ranks than cores, it projects from each rank's processor time.
    """
    click.echo(areacast.bench(case, progress=lambda stage: click.echo(stage, err=True), **options))
    click.echo(f"The tables and the plot are in {options['out']}")
    click.echo(f"Report:  {Path(options['out']) / 'report.html'}")
