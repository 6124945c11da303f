"""Finds the measured tables in the manual's pages, and replaces them.

Such a table follows one or more comments like `<!-- table 2 of scripts.benchmarks.solvers [alone] -->`. It
has the rows of the second table that this module prints, and then those that the next comment names.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from scripts.figures.markdown import TABLE, tables_in

ROOT = Path(__file__).parents[2]
MARKER = re.compile(r"^<!-- table (\d+) of (scripts\.[^\[\n]+?)((?: \[[\w ]+\])*) -->\n", re.M)
MARKED_TABLE = re.compile(rf"(?P<markers>(?:{MARKER.pattern})+)(?P<table>{TABLE})?", re.M)


class Measurement(NamedTuple):
    """A script that prints tables.

    Attributes:
        command: its module and arguments. The words DATA and RELEASE are replaced by those folders.
        is_alone: whether it needs the machine to itself, as every timing by the clock does.
    """

    command: str
    is_alone: bool
    on_open_mpi: bool

    @classmethod
    def of(cls, marker: re.Match[str]) -> "Measurement":
        return cls(marker[2], "[alone]" in marker[3], "[Open MPI]" in marker[3])

    @property
    def name(self) -> str:
        return re.sub(r"\W+", "-", self.command.removeprefix("scripts.")) + "-openmpi" * self.on_open_mpi


def measurements_in(page: Path) -> list[Measurement]:
    return list(dict.fromkeys(map(Measurement.of, MARKER.finditer(page.read_text()))))


def with_tables(text: str, printed: Mapping[Measurement, str]) -> str:
    """A table stays as it is unless all of its measurements have been printed."""

    def replaced(marked: re.Match[str]) -> str:
        lines: list[str] = []
        for marker in MARKER.finditer(marked["markers"]):
            measurement, number = Measurement.of(marker), int(marker[1])
            if measurement not in printed:
                return marked[0]
            tables = tables_in(printed[measurement])
            if number > len(tables):
                raise ValueError(f"{measurement.command} has printed no table {number}")
            heading, rule, *rows = tables[number - 1]
            if lines and heading != lines[0]:
                raise ValueError(f"table {number} of {measurement.command} has other columns than {lines[0]}")
            lines += rows if lines else [heading, rule, *rows]
        return marked["markers"] + "\n".join(lines) + "\n"

    return MARKED_TABLE.sub(replaced, text)


def measured_rows(page: Path, command: str, number: int = 1) -> list[str]:
    """The lines of one table, as the page has it now."""
    for marked in MARKED_TABLE.finditer(page.read_text()):
        first = MARKER.match(marked["markers"])
        if first and marked["table"] and (first[2], int(first[1])) == (command, number):
            return marked["table"].splitlines()
    raise ValueError(f"{page} has no table {number} of {command}")
