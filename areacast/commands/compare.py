"""`areacast compare`."""

import sys

import click

import areacast


@click.command(
    "compare", epilog="\b\nExample:\n  areacast compare results/reconciled results/literal --out methods.html"
)
@click.argument("folders", metavar="DIR...", nargs=-1, required=True)
@click.option("--out", metavar="FILE.html", help="Also write the comparison as a page.")
def command(folders: tuple[str, ...], out: str | None) -> None:
    """Show the scores of runs side by side, with the settings that differ.

    The folders hold results of one kind: grid runs, load forecasts or benchmarks.
    """
    text = str(areacast.compare(folders, out=out)) + (f"\n\nWrote {out}" if out else "")
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "replace").decode(encoding))
