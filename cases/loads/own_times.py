"""Split a table in which each series has its own column of times, as historians export them."""

import re
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cases.tabular.cells import Cells, distinct, filled
from cases.tabular.names import has_words, listing, words
from cases.tabular.numbers import holds_numbers
from cases.tabular.time_columns import TIME_WORDS, dated_columns
from cases.tabular.zones import zone_in_heading

_NAMELESS = re.compile(r"column \d+")


class ColumnBlock(NamedTuple):
    """Neighbouring columns of times, and the other columns that these times belong to."""

    times: list[str]
    others: list[str]

    @property
    def heading_form(self) -> set[str]:
        """The words of the time headings, with "*" for those of the series' name, and without numbers."""
        if self.is_named_above_its_times:
            return {"*"}
        own = {word for name in self.others for word in words(name)}
        found = {word for name in self.times if not _NAMELESS.fullmatch(name) for word in words(name)}
        return {"*" if word in own else word for word in found if word.isalpha() and len(word) > 1}

    @property
    def is_named_above_its_times(self) -> bool:
        """Whether the series' name heads the times, and the values have no heading."""
        heading = self.times[0]
        is_name = not _NAMELESS.fullmatch(heading) and not has_words(heading, TIME_WORDS)
        return is_name and len(self.others) == 1 and _NAMELESS.fullmatch(self.others[0]) is not None


def split_by_own_times(cells: Cells, notes: list[str]) -> list[Cells]:
    """Return a table for each block of times and values, or the table itself if its rows have one time.

    A later column of times may also mean something else, such as the same moment in UTC, or the time of a
    day's peak. The blocks must therefore have like headings, or else much the same times.
    """
    blocks = _blocks(cells)
    if len(blocks) < 2 or not all(
        block.heading_form == blocks[0].heading_form or _share_times(cells, blocks[0], block)
        for block in blocks[1:]
    ):
        return [cells]
    if not all(any(holds_numbers(cells.columns[name]) for name in block.others) for block in blocks):
        return [cells]
    first, *later = ([cells.columns[name] for name in block.times] for block in blocks)
    if all(times == first for times in later) and not blocks[0].is_named_above_its_times:
        return [cells]
    notes.append(f"Each series has its own times, in {listing((block.times[0] for block in blocks), 3)}.")
    return [table for block in blocks if len(table := _table_of(cells, block))]


def _blocks(cells: Cells) -> list[ColumnBlock]:
    """Pair each run of time columns with the columns after it, or before it if the table ends with times."""
    timed = set(dated_columns(cells))
    runs = [list(run) for _, run in groupby(cells.columns, timed.__contains__)]
    if runs[-1][0] in timed:
        return [] if runs[0][0] in timed else list(map(ColumnBlock, runs[1::2], runs[::2]))
    runs = runs if runs[0][0] in timed else runs[1:]
    return list(map(ColumnBlock, runs[::2], runs[1::2]))


def _share_times(cells: Cells, first: ColumnBlock, other: ColumnBlock) -> bool:
    """Return whether two blocks begin together and have most times in common, in the same zone."""
    if len(first.times) > 1 or len(other.times) > 1:
        return False
    if zone_in_heading(first.times[0]) != zone_in_heading(other.times[0]):
        return False
    ours, theirs = (distinct(cells.columns[block.times[0]])[1] for block in (first, other))
    return ours[0] == theirs[0] and 2 * len({*ours} & {*theirs}) > max(len(ours), len(theirs))


def _table_of(cells: Cells, block: ColumnBlock) -> Cells:
    """Return a block's columns, without the blank rows below a series that is shorter than the others."""
    columns = {name: cells.columns[name] for name in block.times + block.others}
    if block.is_named_above_its_times:
        columns = {block.others[0]: columns[block.times[0]], block.times[0]: columns[block.others[0]]}
    sources = tuple(f"{source}, column {block.times[0]!r}" for source in cells.sources)
    used = np.any([filled(column) for column in columns.values()], axis=0)
    return replace(cells, columns=columns, sources=sources).keep(used)
