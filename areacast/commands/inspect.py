"""The command `areacast inspect`."""

import sys
from typing import Any

import click

from areacast.commands.reading import load_file_options, tag_options
from cases.errors import InputError, RunError
from cases.tabular.options import READING_OPTIONS, flag_of

_LOAD_OPTIONS = {*READING_OPTIONS, "series", "value", "out"}
_EXPORT_OPTIONS = {*READING_OPTIONS, "tags", "case", "good_quality", "write_tags"} - {"stamps", "duplicates"}
_PMU_OPTIONS = {"frames", "wait", "out", "write_tags"}


def _show(text: str, given: dict[str, Any]) -> None:
    text += "".join(f"\n\nWrote {given[key]}" for key in ("out", "write_tags") if key in given)
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "replace").decode(encoding))


def _check_options(given: dict[str, Any], allowed: set[str], subject: str) -> None:
    if unused := [name for name in given if name not in allowed]:
        raise InputError(f"{flag_of(unused[0])} does not apply to {subject}")


def _inspect_loads(files: tuple[str, ...], given: dict[str, Any]) -> None:
    from areacast.inspection.loads import describe, inspect

    _check_options(given, _LOAD_OPTIONS, "a load file; give --tags, --write-tags or --pmu")
    _show(describe(inspect(files, **given)), given)


def _inspect_export(files: tuple[str, ...], given: dict[str, Any]) -> None:
    from areacast.inspection.tags import describe_tags, inspect_tags

    _check_options(given, _EXPORT_OPTIONS, "a tagged export")
    _show(describe_tags(inspect_tags(files, **given)), given)


def _inspect_pmu(address: str, given: dict[str, Any]) -> None:
    from areacast.inspection.pmu import describe_pmu, inspect_pmu

    _check_options(given, _PMU_OPTIONS, "a PMU's stream")
    sample = inspect_pmu(address, **{"wait_s" if key == "wait" else key: each for key, each in given.items()})
    _show(describe_pmu(sample), given)
    if sample.problem:
        raise RunError(f"the stream ended early: {sample.problem}")


@click.command(
    epilog="\b\nExamples:\n"
    "  areacast inspect loads.xlsx --timezone America/Chicago --out clean.csv\n"
    "  areacast inspect export.csv --write-tags tags.csv\n"
    "  areacast inspect export.csv --tags tags.csv --case grid.raw\n"
    "  areacast inspect --pmu 192.0.2.7:4712/1 --frames 300 --out phasors.csv",
)
@click.argument("files", metavar="[FILE]...", nargs=-1)
@load_file_options
@click.option("--out", metavar="FILE.csv", help="Write the values as read, gaps empty.")
@click.option("--write-tags", metavar="FILE.csv", help="Write a tags file to fill in.")
@tag_options
@click.option("--case", metavar="CASE", help="The grid that --tags refers to.")
@click.option("--pmu", metavar="[udp://]HOST:PORT/IDCODE", help="Read an IEEE C37.118 stream, and no file.")
@click.option("--frames", metavar="N", type=int, help="How many frames to take from it. [default: 30]")
@click.option("--wait", metavar="SECONDS", type=float, help="Give up on a silent PMU. [default: 10]")
def command(files: tuple[str, ...], pmu: str | None, **options: Any) -> None:
    """Say how a load file, a tagged export or a PMU's stream is read.

    FILE is CSV, TSV, Excel or Parquet. Several files may continue each other.
    """
    given = {key: value for key, value in options.items() if value not in (None, ())}
    if bool(files) == (pmu is not None):
        raise InputError("give either a FILE or --pmu HOST:PORT/IDCODE")
    if pmu is not None:
        _inspect_pmu(pmu, given)
    elif "tags" in given or "write_tags" in given:
        _inspect_export(files, given)
    else:
        _inspect_loads(files, given)
