"""Tables in Markdown, as the scripts print them and the manual holds them."""

import re
from collections.abc import Iterable, Sequence
from typing import TextIO

TABLE = r"(?:^\|.*\n)+"


def print_table(heading: Sequence[str], rows: Iterable[Sequence[object]], file: TextIO | None = None) -> None:
    """Each row is printed as soon as it is known."""
    print(f"| {' | '.join(heading)} |\n|{'---|' * len(heading)}", file=file, flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", file=file, flush=True)
    print(file=file, flush=True)


def tables_in(text: str) -> list[list[str]]:
    """The lines of each table."""
    return [table.splitlines() for table in re.findall(TABLE, text, re.M)]


def rows_of(table: Sequence[str]) -> list[dict[str, str]]:
    """The cells by their headings, without emphasis."""
    heading, _, *rows = ([cell.strip(" *") for cell in line.split("|")[1:-1]] for line in table)
    return [dict(zip(heading, row, strict=True)) for row in rows]
