"""The options that say how to read a load file, shared by the commands that read one."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

_OPTIONS = (
    click.option(
        "--series",
        metavar="NAME",
        multiple=True,
        help="A column of a wide file, or a name in a long one. Repeat for more. [default: all]",
    ),
    click.option("--timezone", metavar="ZONE", help="The local time zone, such as America/Chicago."),
    click.option("--value", metavar="COLUMN", help="The column of numbers in a long file."),
    click.option("--time-column", metavar="COLUMN", help="The column of times, if the file has several."),
    click.option(
        "--stamps",
        type=click.Choice(["start", "end"], case_sensitive=False),
        help="Which end of its interval each time in the file marks.",
    ),
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
        help="The order of day, month and year, if the dates do not show it.",
    ),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the numbers do not show it."
    ),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1250."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--duplicates",
        type=click.Choice(["first", "last", "mean"], case_sensitive=False),
        help="What to use where rows give different values for one time.",
    ),
)


def load_file_options(command: Command) -> Command:
    """Add --series, --timezone and the rest. Each arrives under the keyword that `read_loads` takes."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
