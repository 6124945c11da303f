"""Read a historian's export: wide, with a column for each tag, or long, with a row for each reading."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.measurements.rows import SignalName, SignalRows
from cases.measurements.tags.export_layout import LongLayout, long_layout, wide_columns
from cases.measurements.tags.quality import good_codes
from cases.measurements.tags.tag_file import tag_name
from cases.measurements.tags.tag_map import TagMap
from cases.measurements.tags.units import PHASOR_KINDS, QUANTITIES, Tag, TagReadings, spelled_unit
from cases.tabular.cells import Cells, Column, distinct, filled, is_text
from cases.tabular.names import listing
from cases.tabular.numbers import holds_numbers, parse_numbers
from cases.tabular.options import ReadingOptions
from cases.tabular.row_times import RowTimes, read_row_times
from cases.tabular.time_columns import find_time_columns

_STATUS_WORDS = {"1": "closed?|on|true|ein", "0": "open(?:ed)?|off|false|aus"}


class ExportedTag(NamedTuple):
    """One tag's readings, in which a bad one is NaN.

    Attributes:
        rows: (readings,) the row of each in the export.
        unit: as the export states it, or "".
        is_phasor: whether the export has angles for it.
    """

    name: str
    rows: Ints
    readings: TagReadings
    unit: str = ""
    is_phasor: bool = False


class Export(NamedTuple):
    """`unread` names the tags that are in the export, but were not parsed because they are not mapped."""

    timeline: RowTimes
    tags: list[ExportedTag]
    unread: list[str]

    def mapped(self, tags: TagMap) -> Iterator[tuple[ExportedTag, Tag]]:
        return ((each, tag) for each in self.tags if (tag := tags.find(each.name)))

    def converted(self, tags: TagMap, notes: list[str]) -> SignalRows:
        """Return the rows of a plain measurement file, in the order of the export's."""
        source, signals = self.timeline.cells.name, dict[SignalName, int]()
        if unknown := [name for name in self.unread if not tags.listed(name)]:
            notes.append(
                f"These tags of {source} are not in the tags file, and are left out: {listing(unknown)}."
            )
        rows, keys, numbers = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty((0, 2))]
        for exported, tag in self.mapped(tags):
            if fault := disagreement(exported, tag):
                raise InputError(f"{source}, tag {tag.name!r}: {fault}")
            for signal, converted in tag.convert(exported.readings) if len(exported.rows) else ():
                rows.append(exported.rows)
                keys.append(np.full(len(converted), signals.setdefault(signal, len(signals))))
                numbers.append(converted)
        order = np.argsort(all_rows := np.concatenate(rows), kind="stable")
        timeline = self.timeline.take(all_rows[order])
        return SignalRows(timeline, np.concatenate(keys)[order], list(signals), np.vstack(numbers)[order])


def disagreement(exported: ExportedTag, tag: Tag) -> str:
    """Say how the export contradicts the tags file, or return ""."""
    if tag.kind in PHASOR_KINDS and not exported.is_phasor:
        return f"{tag.kind} is a phasor, which needs the columns time, tag, magnitude and angle_deg"
    stated = spelled_unit(exported.unit)
    is_comparable = stated and tag.unit and abs(tag.scale) == 1 and not tag.offset
    if is_comparable and stated in QUANTITIES[tag.kind].units and stated.split()[0] != tag.unit.split()[0]:
        return f"the export gives it in {stated}, but by the tags file it is in {tag.unit}"
    return ""


def _only_times(timeline: RowTimes) -> RowTimes:
    """A wide table's rows are repeated for each tag, which must not copy all its columns."""
    cells, names = timeline.cells, (*timeline.columns.used, *timeline.columns.spare)
    return replace(timeline, cells=replace(cells, columns={name: cells.columns[name] for name in names}))


def _status_as_number(column: Column, is_status: Bools) -> Column:
    if not is_text(column) or not is_status.any():
        return column
    spelled = column
    for number, words in _STATUS_WORDS.items():
        spelled = pc.replace_substring_regex(spelled, f"(?i)^(?:{words})$", number)
    return pc.if_else(pa.array(is_status), spelled, column)


def _only_unit(cells: Cells, column: str, rows: Ints, tag: str) -> str:
    units = {
        spelled_unit(text) or text: text for text in distinct(cells.columns[column].take(rows))[1] if text
    }
    if len(units) > 1:
        raise InputError(f"{cells.name} gives the tag {tag!r} in several units: {listing(units.values())}")
    return next(iter(units.values()), "")


@dataclass
class _ExportReader:
    tags: TagMap | None
    options: ReadingOptions
    notes: list[str]
    with_unmapped: bool

    def listed(self, text: str) -> str | None:
        return self.tags.listed(text) if self.tags else None

    def read_long(self, cells: Cells, layout: LongLayout) -> Export:
        timeline = self._timeline(cells, layout)
        codes, names = self._tag_codes(timeline.cells, layout)
        is_read = np.array([bool(name and (self.with_unmapped or self._kind(name))) for name in names])
        unread = [name for name, read in zip(names, is_read, strict=True) if name and not read]
        rows = np.flatnonzero(is_read[codes])
        if not len(rows):
            return Export(_only_times(timeline), [], unread)
        cells, codes = timeline.cells.take(rows), codes[rows]
        is_status = np.array([self._kind(name) == "status" for name in names])[codes]
        cells.columns[layout.value] = _status_as_number(cells.columns[layout.value], is_status)
        readings = self._long_readings(cells, layout)
        order, exported = np.argsort(codes, kind="stable"), []
        for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            name, own_readings = names[codes[own[0]]], TagReadings(*(each[own] for each in readings))
            unit = _only_unit(cells, layout.unit, own, name) if layout.unit else ""
            exported.append(ExportedTag(name, rows[own], own_readings, unit, layout.angle_deg is not None))
        return Export(_only_times(timeline), exported, unread)

    def read_wide(self, cells: Cells) -> Export:
        guessed = wide_columns(cells, list(cells.columns), self.listed)
        self._check_some_listed(cells, [each.tag for each in guessed])
        listed = [each.heading for each in guessed if self.listed(each.tag)]
        timeline = self._timeline(cells, [*listed, *(each.quality for each in guessed)])
        if repeated := [name for name in timeline.columns.spare if name.endswith(" (2)")]:
            raise InputError(
                f"{cells.name} has several columns of times, such as {repeated[0]!r}; export one column of "
                "times for all tags, or the columns time, tag and value"
            )
        cells, times = timeline.cells, (*timeline.columns.used, *timeline.columns.spare)
        read, unread = [], []
        for each in wide_columns(cells, [name for name in cells.columns if name not in times], self.listed):
            column = cells.columns[each.heading]
            if self._kind(each.tag) == "status" or self.with_unmapped:
                column = cells.columns[each.heading] = _status_as_number(column, np.ones(len(cells), bool))
            if self._kind(each.tag) or (self.with_unmapped and holds_numbers(column)):
                read.append(each)
            else:
                unread.append(tag_name(each.tag))
        numbers = parse_numbers(cells, [each.heading for each in read], self.options.decimal, self.notes)
        bad = self._bad_rows(cells, [each.quality for each in read if each.quality])
        exported = []
        for each, values in zip(read, numbers.T, strict=True):
            is_bad = bad[each.quality] if each.quality else np.zeros(len(cells), bool)
            rows = np.flatnonzero(filled(cells.columns[each.heading]) | is_bad)
            nothing: Floats = np.full(len(rows), np.nan)
            readings = TagReadings(np.where(is_bad, np.nan, values)[rows], nothing, nothing)
            exported.append(ExportedTag(tag_name(each.tag), rows, readings, each.unit))
        return Export(_only_times(timeline), exported, unread)

    def _kind(self, name: str) -> str:
        tag = self.tags.find(name) if self.tags else None
        return tag.kind if tag else ""

    def _check_some_listed(self, cells: Cells, names: list[str]) -> None:
        if not self.with_unmapped and not any(map(self.listed, names)):
            raise InputError(
                f"the tags file lists none of the tags in {cells.name}, which has {listing(names)}"
            )

    def _timeline(self, cells: Cells, values: Sequence[str | None]) -> RowTimes:
        """Read the times from the columns other than `values`."""
        known = set(values)
        rest = replace(
            cells, columns={name: each for name, each in cells.columns.items() if name not in known}
        )
        if not rest.columns:
            raise InputError(f"{cells.name} has no column of times")
        return read_row_times(
            cells, find_time_columns(rest, self.options.time_column), self.options, self.notes
        )

    def _tag_codes(self, cells: Cells, layout: LongLayout) -> tuple[Ints, list[str]]:
        """Return a code for each row's tag, and the name of each code. A tag's spellings share a code."""
        codes, texts = distinct(cells.columns[layout.tag])
        if "" in texts and (lost := (codes == texts.index("")) & filled(cells.columns[layout.value])).any():
            raise InputError(f"{cells.where(lost.argmax())}: the tag is missing")
        self._check_some_listed(cells, texts)
        merged, names = pd.factorize(
            np.array([self.listed(text) or tag_name(text) for text in texts], object)
        )
        return merged[codes], names.tolist()

    def _long_readings(self, cells: Cells, layout: LongLayout) -> TagReadings:
        headings = (layout.value, layout.angle_deg, layout.std)
        numeric = [name for name in headings if name]
        parsed = dict(
            zip(numeric, parse_numbers(cells, numeric, self.options.decimal, self.notes).T, strict=True)
        )
        readings = TagReadings(*(parsed[name] if name else np.full(len(cells), np.nan) for name in headings))
        if (negative := readings.std < 0).any():
            raise InputError(f"{cells.where(negative.argmax())}: a standard deviation cannot be negative")
        if layout.quality:
            readings.value[self._bad_rows(cells, [layout.quality])[layout.quality]] = np.nan
        return readings

    def _bad_rows(self, cells: Cells, headings: Sequence[str]) -> dict[str, Bools]:
        """Return, for each of these columns of quality codes, which rows are bad."""
        if not self.tags:  # The tags are only being listed, so an unknown code is no reason to stop.
            return dict.fromkeys(headings, np.zeros(len(cells), bool))
        coded = {name: distinct(cells.columns[name]) for name in dict.fromkeys(headings)}
        found = {text: (name, code) for name, (_, texts) in coded.items() for code, text in enumerate(texts)}

        def where(position: int) -> str:
            name, code = list(found.values())[position]
            return cells.where((coded[name][0] == code).argmax())

        is_good = good_codes(list(found), self.tags.good_quality, where)
        bad_codes = [text for text, good in zip(found, is_good, strict=True) if not good]
        if bad_codes:
            self.notes.append(f"Readings with the quality {listing(bad_codes)} are left out.")
        return {name: np.isin(texts, bad_codes)[codes] for name, (codes, texts) in coded.items()}


def read_export(
    cells: Cells,
    tags: TagMap | None,
    options: ReadingOptions,
    notes: list[str],
    *,
    with_unmapped: bool = False,
) -> Export:
    """Read the mapped tags, and with `with_unmapped` the others too."""
    reader = _ExportReader(tags, options, notes, with_unmapped)
    layout = long_layout(cells, reader.listed)
    return reader.read_long(cells, layout) if layout else reader.read_wide(cells)
