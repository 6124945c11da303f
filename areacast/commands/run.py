"""`areacast run`."""

from typing import Any

import click

from areacast.commands.ratings import rating_options
from areacast.commands.reading import load_file_options, tag_options
from areas.aggregation.rule_names import RULE_NAMES


def _choice(*words: str) -> click.Choice[str]:
    return click.Choice(words, case_sensitive=False)


@click.command(
    "run",
    epilog="\b\nExamples:\n"
    "  areacast run case14 --hours 2016 --out results/case14\n"
    "  mpirun -n 9 areacast run case118 --horizons 1,24 --out results/case118\n"
    "  areacast run grid.m --loads loads.csv --timezone Europe/Berlin --ranks 3 --out results/mine",
)
@click.argument("case", required=False)
@click.option("--out", required=True, metavar="DIR", help="The folder for the results.")
@click.option(
    "--areas", type=int, metavar="K", help="How many areas. Under MPI, by default the ranks less one."
)
@click.option("--ranks", type=int, metavar="N", help="Start this many MPI ranks.")
@click.option("--loads", metavar="FILE", multiple=True, help="Load series. [default: Texas, 2016]")
@click.option("--mapping", metavar="FILE", help="A table of which series drives which bus.")
@click.option(
    "--measurements", metavar="FILE", multiple=True, help="Recorded readings, in place of the simulator."
)
@tag_options
@click.option("--step-minutes", type=int, metavar="N", help="The step, for readings at uneven times.")
@click.option(
    "--stale-minutes", type=float, metavar="N", help="How long those hold. [default: 60, or 3 steps]"
)
@click.option("--schedule", metavar="FILE", help="Planned statuses, taps, shunts and generation.")
@click.option(
    "--weather-file", metavar="FILE", multiple=True, help="Weather forecasts, by place and time of issue."
)
@click.option(
    "--contingencies",
    metavar="all|FILE",
    help="Forecast overloads after the outage of each branch, or after those in a file: branch, name.",
)
@rating_options
@click.option("--world", type=_choice("ideal", "realistic"), help="What is simulated. [default: ideal]")
@click.option(
    "--hours", type=int, metavar="N", help="How many hours, from the start of the data. [default: all]"
)
@click.option("--horizons", metavar="1,24", help="Steps ahead, each from 1 to 168. [default: 1]")
@click.option(
    "--method", type=_choice("reconciled", "literal"), help="'literal' is Tajer's paper as written."
)
@click.option("--model", type=_choice("ac", "dc"), help="The power flow model. [default: ac]")
@click.option("--aggregate", type=_choice("coordinator", "neighbours"), help="Who holds the weights.")
@click.option("--rule", type=_choice(*RULE_NAMES), help="How the areas' predictions are combined.")
@click.option(
    "--epsilon", type=float, metavar="X", help="The residual above which weights freeze. [default: 6]"
)
@click.option("--seed", type=int, metavar="S", help="[default: 0]")
@click.option("--repeats", type=int, metavar="N", help="Monte Carlo runs, spread over the ranks.")
@click.option("--holidays", metavar="COUNTRY", help="Such as US, or none. [default: the time zone's]")
@click.option("--temperature", metavar="NAME", help="The series of temperatures in the load file.")
@click.option("--partitioner", metavar="NAME", help="As for `areacast plan`.")
@click.option("--max-size", type=int, metavar="N", help="The most buses in an area.")
@click.option("--bus-areas", metavar="FILE", help="Your own areas: a table of bus and area.")
@click.option("--config", metavar="FILE.toml", help="Settings. Options take precedence over it.")
@click.option(
    "--set", "assignments", metavar="KEY=VALUE", multiple=True, help="Any setting, as in world.missing=0.05."
)
@click.option("--block", type=int, metavar="N", help="Steps in each message; 1 is live operation.")
@click.option("--checkpoint-every", type=float, metavar="SECONDS", help="[default: 300]")
@click.option("--resume", is_flag=True, help="Continue or extend the run in DIR.")
@click.option("--timeout", type=float, metavar="SECONDS", help="Give up on a silent rank. [default: 600]")
@click.option(
    "--save-measurements",
    is_flag=False,
    flag_value="",
    metavar="[FILE]",
    help="Keep the simulated readings in DIR/measurements, and in a .csv or .parquet FILE.",
)
@click.option(
    "--tables",
    metavar="NAMES",
    help="Which of loads, states, flows, weights, warnings and meters to write, or none. [default: all]",
)
@click.option("--report/--no-report", default=None, help="Write DIR/report.html. [default: yes]")
@click.option("--figures", is_flag=True, default=None, help="Also write the plots as PNG and PDF.")
@click.option("--quiet", is_flag=True, help="Show no progress.")
@load_file_options
def command(assignments: tuple[str, ...], **options: Any) -> None:
    """Forecast the voltage and load at every bus of a grid.

    CASE is case14, case118, case300, a network name from pandapower, or a grid file.
    """
    from areacast.gridrun.api import run_and_print

    given = {key: value for key, value in options.items() if value not in (None, ())}
    if given.get("save_measurements") == "":
        given["save_measurements"] = True
    if "world" in given:
        given["world"] = {"preset": given["world"]}
    if assignments:
        from areacast.gridrun.config.toml_file import assigned, merged

        given = merged(assigned(assignments), given)
    run_and_print(**given)
