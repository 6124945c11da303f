"""`areacast watch`."""

import copy
from typing import Any

import click

import areacast
from areacast.commands import run

# A watch gives the reason when it refuses one of these, and has no use for the last.
UNLISTED = (
    "loads",
    "mapping",
    "world",
    "repeats",
    "temperature",
    "save_measurements",
    "series",
    "value",
    "resume",
)
OWN_HELP = {
    "measurements": "History, besides that in the inbox.",
    "hours": "Stop when there are this many hours of scans.",
    "quiet": "Log only what is wrong with the input.",
}


@click.command(
    "watch",
    epilog="\b\nExamples:\n"
    "  areacast watch case118 --inbox inbox --horizons 1,24 --out results/live\n"
    "  areacast watch grid.raw --inbox inbox --tags tags.csv --pmu 10.0.0.7:4712/1 --out results/live\n"
    "  areacast watch grid.raw --inbox inbox --once --out results/live",
)
@click.option("--inbox", required=True, metavar="DIR", help="The folder in which measurement files appear.")
@click.option("--pmu", metavar="HOST:PORT/IDCODE", multiple=True, help="A PMU's stream. Repeat for more.")
@click.option("--once", is_flag=True, help="Take the files that are there as complete, and exit.")
@click.option(
    "--wait", type=float, metavar="SECONDS", help="How long a scan waits for missing readings. [default: 30]"
)
def command(assignments: tuple[str, ...], **options: Any) -> None:
    """Forecast from measurements as they arrive, and keep a result folder up to date.

    CASE is as for `areacast run`. Started again with the same --out, a watch carries on.
    """
    from areacast.gridrun.config.toml_file import assigned, merged

    given = {key: value for key, value in options.items() if value not in (None, ())}
    areacast.watch(**merged(assigned(assignments), given))


def _adapted(parameter: click.Parameter) -> click.Parameter:
    own = copy.copy(parameter)
    if isinstance(own, click.Option):
        own.hidden, own.help = own.name in UNLISTED, OWN_HELP.get(own.name or "", own.help)
    return own


command.params += map(_adapted, run.command.params)
