"""What each tag of a SCADA export or a PMU stream measures in a grid."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from cases.arrays import Floats
from cases.errors import InputError
from cases.grid import Grid
from cases.measurements.rows import SignalName, spelled_kind
from cases.measurements.tags.elements import TagElements
from cases.measurements.tags.tag_file import TagRow, TagSource, read_tag_rows, tag_name
from cases.measurements.tags.units import PHASOR_KINDS, POSITION, QUANTITIES, Tag, unit_factor, unit_of
from cases.tabular.names import listing

_ADDING_KINDS = ("load_p", "load_q", "gen_p", "gen_q")


class TagMap:
    """The tags of a tags file.

    Attributes:
        tags: the mapped ones, by name.
        ignored: the names of those that the file lists without a kind or an element.
        good_quality: the quality codes of good readings. If there are none, the usual ones count.
        stale_minutes: of the signals whose tags have their own.
        phasor_angles: the angles that come from PMUs' own frames.
        notes: for the user.
    """

    def __init__(self, rows: Iterable[TagRow], grid: Grid, good_quality: Sequence[str | int] = ()) -> None:
        self.grid, self.good_quality = grid, tuple(map(str, good_quality))
        self.tags: dict[str, Tag] = {}
        self.ignored: set[str] = set()
        self.stale_minutes: dict[SignalName, float] = {}
        self._parts: dict[SignalName, dict[SignalName, str]] = {}
        self._elements = TagElements(grid)
        self._unfinished: list[str] = []
        for row in rows:
            try:
                self._add(row)
            except InputError as error:
                raise InputError(f"{row.where}, tag {row.tag!r}: {error}") from None
        self.phasor_angles = {tag.signals[1] for tag in self.tags.values() if tag.kind in PHASOR_KINDS}
        names = [*self.tags, *self.ignored]
        spellings = Counter(name.casefold() for name in names)
        self._by_any_case = {name.casefold(): name for name in names if spellings[name.casefold()] == 1}
        note = f"These tags lack a kind, an element or supply, and are left out: {listing(self._unfinished)}."
        self.notes = (note,) if self._unfinished else ()

    def listed(self, text: str) -> str | None:
        """Return the tags file's spelling of a tag, or None. Letter case counts only where it must."""
        name = tag_name(text)
        return name if name in self.tags or name in self.ignored else self._by_any_case.get(name.casefold())

    def find(self, text: str) -> Tag | None:
        return self.tags.get(self.listed(text) or "")

    def summed(
        self, signals: list[SignalName], values: Floats, std: Floats
    ) -> tuple[list[SignalName], Floats, Floats]:
        """Add up the parts of each load and generator. The last axis of both arrays is over the signals.

        A sum is missing whenever one of its parts is.
        """
        column = {signal: position for position, signal in enumerate(signals)}
        sums = {
            whole: [column.get(part, -1) for part in parts]
            for whole, parts in self._parts.items()
            if whole not in parts and any(part in column for part in parts)
        }
        if not sums:
            return signals, values, std
        if twice := sums.keys() & column.keys():
            raise InputError(f"{' '.join(min(twice))} is given both as a whole and by the tags of its parts")
        plain = sorted(set(column.values()).difference(*sums.values()))
        gap = np.full((*values.shape[:-1], 1), np.nan)
        values, std = np.concatenate([values, gap], axis=-1), np.concatenate([std, gap], axis=-1)
        totals = np.stack([values[..., parts].sum(axis=-1) for parts in sums.values()], axis=-1)
        spreads = np.stack([np.hypot.reduce(std[..., parts], axis=-1) for parts in sums.values()], axis=-1)
        return (
            [*(signals[position] for position in plain), *sums],
            np.concatenate([values[..., plain], totals], axis=-1),
            np.concatenate([std[..., plain], spreads], axis=-1),
        )

    def _add(self, row: TagRow) -> None:
        if not row.tag:
            raise InputError("the tag is missing")
        if row.tag in self.tags or row.tag in self.ignored:
            raise InputError("it is listed twice")
        kind = spelled_kind(row.kind, list(QUANTITIES)) if row.kind else ""
        element = self._elements.element(kind, row.element) if kind and row.element else ""
        if kind == "temperature":
            element = element or row.tag.lower()
        if not element or not self._elements.has_supply(kind, element):
            self.ignored.add(row.tag)
            self._unfinished += [row.tag] * bool(row.kind or row.element)
            return
        _check_numbers(row, kind)
        unit = unit_of(kind, row.unit)
        base_kv = self._elements.base_kv(kind, element) if math.isnan(row.base_kv) else row.base_kv
        if math.isnan(factor := unit_factor(kind, unit, self.grid.base_mva, base_kv)):
            raise InputError(
                f"it is in {unit}, but {self.grid.name} gives no base voltage there; set the base kV in "
                "the case, or add a column base_kv to the tags file"
            )
        changer = self._elements.tap_changers.get(element) if unit == POSITION else None
        if unit == POSITION and not changer:
            raise InputError(
                f"{self.grid.name} does not say what the tap positions of {row.element} mean; give the unit "
                "pu, the ratio's change for each position as scale, and the ratio at position 0 as offset"
            )
        signals = tuple(self._signal(row, each, element) for each in PHASOR_KINDS.get(kind, (kind,)))
        scale, sign = np.nan_to_num([row.scale, row.sign], nan=1.0).tolist()
        offset = float(np.nan_to_num(row.offset))
        self.tags[row.tag] = Tag(row.tag, kind, signals, unit, scale * sign, offset, factor, row.std, changer)
        if not math.isnan(row.stale_minutes):
            self.stale_minutes |= dict.fromkeys(signals, row.stale_minutes)

    def _signal(self, row: TagRow, kind: str, element: str) -> SignalName:
        """A part is a signal of its own until its readings are on the steps."""
        whole = SignalName(kind, element)
        signal = SignalName(kind, f"{element}, part {row.part}") if row.part else whole
        parts = self._parts.setdefault(whole, {})
        if parts and (signal in parts or whole in parts or signal == whole):
            other = parts.get(signal) or next(iter(parts.values()))
            adding = ", or name each in a column part if they add up" * (kind in _ADDING_KINDS)
            raise InputError(f"{other!r} gives {kind} of {element} too; empty the kind of one{adding}")
        parts[signal] = row.tag
        return signal


def _check_numbers(row: TagRow, kind: str) -> None:
    faults = {
        "a scale of 0 would lose its readings": row.scale == 0,
        "a sign is 1 or -1": abs(row.sign) != 1 and not math.isnan(row.sign),
        "std must be above 0": row.std <= 0,
        "base_kv must be above 0": row.base_kv <= 0,
        "stale_minutes cannot be negative": row.stale_minutes < 0,
        "a phasor takes no offset": kind in PHASOR_KINDS and abs(row.offset) > 0,
        f"only {', '.join(_ADDING_KINDS)} can have parts": bool(row.part) and kind not in _ADDING_KINDS,
    }
    if fault := next((fault for fault, applies in faults.items() if applies), None):
        raise InputError(fault)


def read_tags(source: TagSource, grid: Grid, good_quality: Sequence[str | int] = ()) -> TagMap:
    """Read a tags file or a DataFrame of tag, kind and element. docs/tags.md explains the other columns."""
    tags = TagMap(read_tag_rows(source), grid, good_quality)
    if not tags.tags:
        raise InputError("the tags file gives no tag both a kind and an element; fill them in")
    return tags
