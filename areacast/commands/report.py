"""`areacast report`."""

import click

import areacast


@click.command("report", epilog="\b\nExample:\n  areacast report results/case118 --figures")
@click.argument("folder", metavar="DIR")
@click.option("--figures", is_flag=True, help="Also write each chart to DIR/figures, as PNG and PDF.")
def command(folder: str, figures: bool) -> None:
    """Write DIR/report.html, one page that works offline.

    DIR holds a grid run, a load forecast or a benchmark. A run may still be under way.
    """
    page = areacast.report(folder, figures=figures)
    click.echo(f"Report:  {page}" + (f"\nFigures: {page.with_name('figures')}" if figures else ""))
