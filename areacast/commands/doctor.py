"""`areacast doctor`."""

import sys

import click

import areacast


@click.command(epilog="\b\nExamples:\n  areacast doctor\n  srun -n 8 areacast doctor")
def command() -> None:
    """Check that MPI jobs can run here.

    It names the MPI library and launcher, starts two ranks and has them exchange messages. Under a launcher
    it tries that job's ranks. The status is 1 if there is a fault.
    """
    if diagnosis := areacast.doctor():
        click.echo(diagnosis)
        sys.exit(0 if diagnosis.ok else 1)
