"""The options that say how to read a load file or an export, shared by the commands that read one."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from cases.tabular.options import READING_OPTIONS, flag_of

CommandFunction = TypeVar("CommandFunction", bound=Callable[..., Any])

_OPTIONS = (
    click.option(
        "--series",
        metavar="NAME",
        multiple=True,
        help="A column of a wide file, or a name in a long one. Repeat for more. [default: all]",
    ),
    click.option("--value", metavar="COLUMN", help="The column of numbers in a long file."),
    *(
        click.option(
            flag_of(name),
            metavar=option.placeholder,
            type=click.Choice(option.choices, case_sensitive=False) if option.choices else None,
            help=option.text,
        )
        for name, option in READING_OPTIONS.items()
    ),
)


def load_file_options(command: CommandFunction) -> CommandFunction:
    """Add --series, --timezone and the rest. Each arrives under the keyword that `read_loads` takes."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def tag_options(command: CommandFunction) -> CommandFunction:
    """Add --tags and --good-quality."""
    command = click.option(
        "--good-quality",
        metavar="CODE",
        multiple=True,
        help="A quality code of good readings. Repeat for more.",
    )(command)
    return click.option("--tags", metavar="FILE", help="What each tag of an export or a PMU measures.")(
        command
    )
