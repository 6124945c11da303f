"""The command `areacast forecast`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from areacast.commands.reading import load_file_options
from areacast.parallel.compiling import announce_first_use, showing_compilation
from areacast.parallel.launcher import current_launch, launch

if TYPE_CHECKING:
    from areacast.dayahead.result import LoadForecast

EXAMPLES = """\b
Examples:
  areacast forecast loads.csv --holidays US --days 7 --out results/week
  areacast forecast feeder.csv --series p_mw --reactive q_mvar \\
      --test-from 2024-01-01 --test-to 2024-12-31 --out results/backtest"""
MODELS = "auto, gp, hybrid, elm, knn, rbf, bpnn, cluster-svr, svr, ann, sl or msl."
HEADINGS = {
    "wape_percent": "WAPE %",
    "mape_percent": "MAPE %",
    "mae": "MAE",
    "max_error": "max error",
    "coverage_percent": "in interval %",
}


@click.command("forecast", epilog=EXAMPLES)
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--out", metavar="DIR", required=True, help="The folder for the results.")
@click.option("--model", metavar="NAME", default="auto", show_default=True, help=MODELS)
@click.option(
    "--days", metavar="N", default=1, show_default=True, help="Forecast 1 to N days ahead, up to 7."
)
@click.option("--test-from", metavar="DATE", help="The first day of a back-test.")
@click.option("--test-to", metavar="DATE", help="Its last day. [default: that of the last load]")
@click.option("--reactive", metavar="NAME", multiple=True, help="The reactive load of each series, in order.")
@click.option("--temperature", metavar="NAME", help="The temperature column. [default: found by name]")
@click.option("--humidity", metavar="NAME", help="The humidity column. [default: found by name]")
@click.option(
    "--weather-file",
    metavar="FILE",
    multiple=True,
    help="Time and temperature, and optionally irradiance, humidity, wind, place and issued.",
)
@click.option("--weather/--no-weather", default=True, help="Use the weather columns.")
@click.option(
    "--holidays",
    metavar="COUNTRY",
    multiple=True,
    help="A code such as US or GB-ENG, a column, or a file of dates. Repeat to add more.",
)
@click.option("--clean/--no-clean", default=True, help="Replace faulty readings before learning.")
@click.option(
    "--threshold",
    metavar="MW",
    type=float,
    help="How far a similar day's mean load may differ, for cluster-svr. [default: 5% of the mean load]",
)
@click.option("--seed", metavar="S", default=0, show_default=True, help="The seed of the random weights.")
@click.option(
    "--ranks", metavar="N", type=click.IntRange(1), default=1, help="Spread the series over N ranks."
)
@click.option("--quiet", is_flag=True, help="Show no progress or notes. summary.json keeps the notes.")
@load_file_options
def command(files: tuple[str, ...], ranks: int, quiet: bool, **options: Any) -> None:
    """Forecast the loads of a file a day to a week ahead, or back-test such forecasts.

    Rows after the last load that hold temperatures are the weather forecast, unless --weather-file gives it.
    """
    if ranks > 1 and current_launch().tasks == 1:
        sys.exit(launch(ranks, sys.argv[1:]))
    announce_first_use("areas.aggregation", quiet)
    from areacast.dayahead.api import forecast

    with showing_compilation(quiet):
        result = forecast(files[0] if len(files) == 1 else files, progress=not quiet, **options)
    if result is not None:
        if not quiet:
            click.echo("\n".join(result.summary["notes"]) + "\n")
        click.echo(f"{_scores(result) if len(result.scores) else _peaks(result)}\n")
        click.echo(f"Wrote {len(result.forecast):,} forecasts to {options['out']}")
        click.echo(f"Report:  {Path(options['out']) / 'report.html'}")


def _scores(result: "LoadForecast") -> str:
    """Tabulate the errors beside the baselines': by lead day for one or two series, and pooled for more."""
    scores = result.scores[result.scores["days"] == "all"]
    scores = scores[scores["model"].isin([result.summary["settings"]["model"], "yesterday", "last week"])]
    if len(result.summary["series"]) > 2:
        scores = scores.drop_duplicates(["series", "model"])
    table = scores[["series", "lead_days", "model", *HEADINGS]].rename(columns=HEADINGS)
    return str(table.to_string(index=False, float_format="{:,.2f}".format, na_rep=""))


def _peaks(result: "LoadForecast") -> str:
    """Tabulate each series' highest forecast."""
    rows = result.forecast
    peaks = rows.loc[rows.groupby("series", sort=False)["forecast"].idxmax()]
    table = peaks[["series", "time", "forecast", "low", "high"]].rename(columns={"forecast": "peak"})
    return str(table.to_string(index=False, float_format="{:,.2f}".format))
