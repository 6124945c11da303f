"""The command `areacast inspect`."""

import sys
from pathlib import Path
from typing import Any

import click

from areacast.commands.reading import load_file_options


@click.command(
    epilog="\b\nExample:\n  areacast inspect loads.xlsx --timezone America/Chicago --out clean.csv",
)
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@load_file_options
@click.option(
    "--out", metavar="FILE.csv", type=click.Path(path_type=Path), help="Write the values as read, gaps empty."
)
def command(files: tuple[Path, ...], out: Path | None, **reading: Any) -> None:
    """Say how a load file is read.

    FILE is CSV, TSV, Excel or Parquet. Several files may continue each other.
    """
    from areacast.inspection import describe, inspect

    text = describe(inspect(files, out=out, **reading)) + (f"\n\nWrote {out}" if out else "")
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "replace").decode(encoding))
