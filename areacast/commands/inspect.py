"""The command `areacast inspect`."""

import sys
from pathlib import Path
from typing import Any

import click

from areacast.commands.reading import load_file_options
from cases.errors import InputError, RunError
from cases.tabular.options import flag_of


def _show(text: str, out: Path | None) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    click.echo((text + (f"\n\nWrote {out}" if out else "")).encode(encoding, "replace").decode(encoding))


def _refuse_given(options: dict[str, Any], reason: str) -> None:
    if given := [name for name, value in options.items() if value not in (None, ())]:
        raise InputError(f"{flag_of(given[0])} {reason}")


def _inspect_pmu(address: str, frames: int | None, wait: float | None, out: Path | None) -> None:
    from areacast.inspection.pmu import describe_pmu, inspect_pmu

    given: dict[str, Any] = {"frames": frames, "wait_s": wait}
    sample = inspect_pmu(address, out=out, **{key: each for key, each in given.items() if each is not None})
    _show(describe_pmu(sample), out)
    if sample.problem:
        raise RunError(f"the stream ended early: {sample.problem}")


@click.command(
    epilog="\b\nExamples:\n  areacast inspect loads.xlsx --timezone America/Chicago --out clean.csv\n"
    "  areacast inspect --pmu 192.0.2.7:4712/1 --frames 300 --out phasors.csv",
)
@click.argument("files", metavar="[FILE]...", nargs=-1, type=click.Path(path_type=Path))
@load_file_options
@click.option("--pmu", metavar="[udp://]HOST:PORT/IDCODE", help="Read an IEEE C37.118 stream, and no file.")
@click.option("--frames", metavar="N", type=int, help="How many frames to take from it. [default: 30]")
@click.option("--wait", metavar="SECONDS", type=float, help="Give up on a silent PMU. [default: 10]")
@click.option(
    "--out", metavar="FILE.csv", type=click.Path(path_type=Path), help="Write the values as read, gaps empty."
)
def command(
    files: tuple[Path, ...],
    pmu: str | None,
    frames: int | None,
    wait: float | None,
    out: Path | None,
    **reading: Any,
) -> None:
    """Say how a load file or a PMU's stream is read.

    FILE is CSV, TSV, Excel or Parquet. Several files may continue each other.
    """
    if bool(files) == (pmu is not None):
        raise InputError("give either a FILE or --pmu HOST:PORT/IDCODE")
    if pmu is not None:
        _refuse_given(reading, "is for files, and not for --pmu")
        _inspect_pmu(pmu, frames, wait, out)
        return
    _refuse_given({"frames": frames, "wait": wait}, "needs --pmu")
    from areacast.inspection.loads import describe, inspect

    _show(describe(inspect(files, out=out, **reading)), out)
