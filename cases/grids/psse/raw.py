"""Split the text of a RAW file into records."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from cases.errors import InputError
from cases.grids.psse.layouts import line_layouts, section_order
from cases.grids.psse.records import DESCRIPTIONS, PsseRecord, PsseTables, check_version

# A quote closes a text only before a separator, so that a name such as 'O'HARE' stays whole.
FIELD = re.compile(r"""\s*(?:('.{0,200}?'|".{0,200}?")(?=[\s,/]|$)|(/.*)|([^\s,/]*))\s*,?""")
VERSION_IN_COMMENT = re.compile(r"(?:PSS\S{0,8}E[- ]|rawd)(\d\d)", re.IGNORECASE)
# Writers name the section that ends in a comment. These names are the same in all of them.
SECTION_ENDS = {
    "END OF LOAD": "load",
    "END OF FIXED": "fixshunt",
    "END OF GENERATOR": "generator",
    "END OF TWO-TERMINAL": "twotermdc",
    "END OF FACTS": "facts",
    "END OF SWITCHED SHUNT": "swshunt",
}
POINTS_PER_LINE = 6
GNE_VALUES_PER_LINE = 10


class _RawLine(NamedTuple):
    """The fields of a line. Texts still have their quotes."""

    number: int
    fields: list[str]
    comment: str

    def record(self, table: str, names: tuple[str, ...]) -> PsseRecord:
        values = (text[1:-1] if text[:1] in "'\"" and text[-1:] == text[:1] else text for text in self.fields)
        return PsseRecord(table, f"line {self.number}", dict(zip(names, values, strict=False)))

    @property
    def ends_section(self) -> bool:
        return self.fields[0] == "0"

    @property
    def ends_file(self) -> bool:
        return self.fields[0] in ("Q", "q")


def _split(number: int, text: str) -> _RawLine:
    """Fields are separated by a comma or by blanks, and a slash begins a comment."""
    found = FIELD.findall(text.strip())[:-1]
    comment = found.pop()[1] if found and found[-1][1] else ""
    return _RawLine(number, [quoted or bare for quoted, _, bare in found], comment)


class _RawParser:
    def __init__(self, text: str) -> None:
        self._texts = re.split(r"\r*\n|\r", text)
        self._read = 0
        header = self._line("caseid")
        self._read += 2  # The two lines of the title are free text, and may be blank.
        self.tables = PsseTables(header.record("caseid", *line_layouts("caseid", 0)))
        self.tables.header.number("ic", 0)
        self._version = self.tables.header.integer("rev", 0) or self._unstated_version(header.comment)
        check_version(self._version)

    def _next(self) -> _RawLine | None:
        """Return the next line that holds data."""
        while self._read < len(self._texts):
            text = self._texts[self._read]
            self._read += 1
            if not text.lstrip().startswith("@!") and any((line := _split(self._read, text)).fields):
                return line
        return None

    def _peek(self) -> _RawLine | None:
        position, line = self._read, self._next()
        self._read = position
        return line

    def _line(self, table: str) -> _RawLine:
        if (line := self._next()) is None:
            raise InputError(f"the file ends within its {DESCRIPTIONS[table]} data, so it has been cut short")
        return line

    def _unstated_version(self, comment: str) -> int:
        """Version 30 has no field for its number, but its bus records have a length of their own."""
        if stated := VERSION_IN_COMMENT.search(comment):
            return int(stated[1])
        first_bus = self._peek()
        version = {9: 33, 10: 30, 11: 30, 13: 33}.get(len(first_bus.fields) if first_bus else 0)
        if version is None:
            self.tables.header.fail(
                "lacks the PSS/E version; write it as the third value, as in 0, 100.0, 33"
            )
        self.tables.notes.append(f"The file states no PSS/E version, and is read as version {version}.")
        return version

    def read(self) -> PsseTables:
        self._read_system_wide_data()
        order = section_order(self._version)
        for index, table in enumerate(order):
            upcoming = self._peek()
            if upcoming is None and index > order.index("transformer"):
                if "swshunt" in order[index:]:
                    self.tables.notes.append(
                        f"The file ends without a Q before its {DESCRIPTIONS[table]} data. If it has been "
                        "cut short, equipment such as its switched shunts is missing."
                    )
                break
            if upcoming and upcoming.ends_file:
                break
            for line in self._section(table):
                self._read_record(table, line)
        return self.tables

    def _section(self, table: str) -> Iterator[_RawLine]:
        """Yield the first line of each record. A Q is left for the caller to see."""
        is_empty = True
        while not (line := self._line(table)).ends_section:
            if line.ends_file:
                self._read -= 1
                return
            is_empty = False
            yield line
        for words, ended in SECTION_ENDS.items():
            if words in line.comment.upper() and ended != table and not is_empty:
                raise InputError(
                    f"line {line.number} ends the {DESCRIPTIONS[ended]} data, where version {self._version} "
                    f"has its {DESCRIPTIONS[table]} data; a section is missing, or the version is wrong"
                )

    def _read_system_wide_data(self) -> None:
        first = self._peek()
        if self._version >= 34 and first and (first.ends_section or first.fields[0].isalpha()):
            for line in self._section("general"):
                if stated := re.search(r"THRSHZ ?= ?(\S+)", " ".join(line.fields), re.IGNORECASE):
                    self._add(PsseRecord("general", f"line {line.number}", {"thrshz": stated[1]}))

    def _add(self, record: PsseRecord) -> PsseRecord:
        self.tables.records[record.table].append(record)
        return record

    def _read_record(self, table: str, line: _RawLine) -> None:
        if table == "impcor":
            return self._read_correction_table(line)
        if table == "gne":
            return self._read_gne_device(line)
        first, *others = line_layouts(table, self._version)
        record = self._add(line.record(table, first))
        if table == "transformer" and record.integer("kbus", 0) == 0:
            others = [*others[:2], ("windv2", "nomv2")]
        for names in others:
            record.fields |= self._continuation(table).record(table, names).fields
        if table == "ntermdc":
            self._read_dc_network(record)
        if table == "sub":
            self._read_substation(record.text("isub"))
        return None

    def _continuation(self, table: str) -> _RawLine:
        """Return a further line of a record. One that holds only commas takes all its defaults."""
        while self._read < len(self._texts) and not self._texts[self._read].strip():
            self._read += 1
        if self._read < len(self._texts) and not self._texts[self._read].strip(", \t"):
            self._read += 1
            return _RawLine(self._read, [""], "")
        return self._line(table)

    def _read_dc_network(self, line: PsseRecord) -> None:
        for table, count in {"ntermdcconv": "nconv", "ntermdcbus": "ndcbs", "ntermdclink": "ndcln"}.items():
            for _ in range(line.integer(count)):
                part = self._line(table).record(table, *line_layouts(table, self._version))
                self._add(part).fields["name"] = line.text("name")

    def _read_correction_table(self, line: _RawLine) -> None:
        """Add a record for each point. From version 34, factors are complex and a table may span lines."""
        names = ("tap", "refact", "imfact") if self._version >= 34 else ("tap", "refact")
        number, line = line.fields[0], line._replace(fields=line.fields[1:])
        while True:
            for start in range(0, len(line.fields), len(names)):
                fields = [number, *line.fields[start : start + len(names)]]
                point = line._replace(fields=fields).record("impcor", ("itable", *names))
                if point.pair("refact", "imfact") == 0:
                    return
                self._add(point)
            upcoming = self._peek()
            is_last = upcoming is None or (upcoming.ends_section and len(upcoming.fields) == 1)
            if self._version < 34 or len(line.fields) < POINTS_PER_LINE * len(names) or is_last:
                return
            line = self._line("impcor")

    def _read_gne_device(self, line: _RawLine) -> None:
        terminals = line.record("gne", ("name", "model", "nterm")).code("nterm", range(1, 10), 1)
        counts = ("nreal", "nintg", "nchar")
        record = self._add(line.record("gne", ("name", "model", "nterm", *["bus"] * terminals, *counts)))
        record.fields |= self._line("gne").record("gne", ("stat",)).fields
        for _ in range(sum(math.ceil(record.integer(count, 0) / GNE_VALUES_PER_LINE) for count in counts)):
            self._line("gne")

    def _read_substation(self, number: str) -> None:
        for table in ("subnode", "subswd"):
            for line in self._section(table):
                self._add(line.record(table, *line_layouts(table, self._version))).fields["isub"] = number
        for line in self._section("subterm"):
            start = ("ibus", "inode", "type")
            far_buses = {"B": ("jbus",), "2": ("jbus",), "3": ("jbus", "kbus")}
            names = (*start, *far_buses.get(line.record("subterm", start).text("type").upper(), ()), "eqid")
            self._add(line.record("subterm", names)).fields["isub"] = number


def tables_from_raw(text: str) -> PsseTables:
    return _RawParser(text).read()
