"""Find the tags whose readings cannot be what the tags file says, mostly because of a unit or a sign."""

from collections import Counter, defaultdict

import numpy as np

from cases.arrays import Floats
from cases.errors import InputError
from cases.measurements.names import LARGEST_READING
from cases.measurements.rows import VALUE
from cases.measurements.tags.exports import Export, ExportedTag
from cases.measurements.tags.tag_map import TagMap
from cases.measurements.tags.units import ACTIVE, CURRENTS, QUANTITIES, REACTIVE, ROOT_3, VOLTAGES, Tag

_VOLTAGE_RANGE_PU = (0.7, 1.4)
# A unit is wrong by a factor of 1,000, while a grid may well carry a few times the load of its case.
_MOST_TIMES_CASE, _UNIT_TIMES_CASE = 30, 200
_SHOWN = 5


def typical(values: Floats) -> float:
    """Return the median of the readings other than 0, which a dead meter and an idle element show, or NaN."""
    live = values[(values != 0) & (np.abs(values) < LARGEST_READING)]
    return float(np.median(live)) if len(live) else np.nan


class Plausibility:
    """Compares the typical reading of a tag with the grid's case."""

    def __init__(self, tags: TagMap) -> None:
        grid = tags.grid
        self._base_mva = grid.base_mva
        self._total_mva = float(np.hypot(grid.load_p_mw, grid.load_q_mvar).sum())
        self._load_mw = dict(zip(grid.bus_ids.astype(str).tolist(), grid.load_p_mw.tolist(), strict=True))

    def wrong_unit(self, tag: Tag, value: float) -> str:
        """Say why a typical value, in a plain file's unit, is of the wrong size, or return ""."""
        quantity, (low, high) = QUANTITIES[tag.kind], _VOLTAGE_RANGE_PU
        if quantity in VOLTAGES and not low < value < high:
            advice = "check its unit and the base voltage"
            if tag.unit != "pu" and low < value * ROOT_3 < high:
                advice = f"if it is from phase to neutral, give the unit as {tag.unit.split()[0]} LN"
            elif tag.unit != "pu" and low < value / ROOT_3 < high:
                advice = f"if it is from line to line, give the unit as {tag.unit.split()[0]} LL"
            return f"reads {value:.3g} pu; {advice}"
        size_mva = abs(value) * (self._base_mva if quantity in CURRENTS else quantity in (ACTIVE, REACTIVE))
        if size_mva > _MOST_TIMES_CASE * self._total_mva > 0:
            return f"reads {size_mva:.4g} MVA, in a case of {self._total_mva:.4g} MVA; check its unit"
        return self._off_case_load(tag, value, _UNIT_TIMES_CASE)

    def unlike_case(self, tag: Tag, value: float) -> str:
        """Say how a load's or generator's typical power is odd, though it may be true, or return ""."""
        if value < 0 and (tag.kind == "gen_p" or self._case_load_mw(tag) > 0):
            return f"reads {value:.4g} MW; a scale of -1 turns its sign"
        return self._off_case_load(tag, value, _MOST_TIMES_CASE)

    def _case_load_mw(self, tag: Tag) -> float:
        return float(self._load_mw.get(tag.signals[0].element, 0.0)) if tag.kind == "load_p" else 0.0

    def _off_case_load(self, tag: Tag, value: float, factor: float) -> str:
        if (case_mw := self._case_load_mw(tag)) and not 1 / factor < abs(value / case_mw) < factor:
            return f"reads {value:.4g} MW, where the case has {case_mw:.4g}; check its unit"
        return ""


def typical_value(exported: ExportedTag, tag: Tag) -> float:
    """Return the tag's typical reading in a plain file's unit."""
    return typical(tag.convert(exported.readings)[0][1][:, VALUE])


def check_plausible(export: Export, tags: TagMap, notes: list[str]) -> None:
    """Note the implausible tags. If most tags of one kind and unit are of the wrong size, that is an error.

    One or two may be broken meters, which the estimator drops. A wrong unit would outvote the right readings.
    """
    plausibility, source = Plausibility(tags), export.timeline.cells.name
    wrong_units: dict[tuple[str, str], list[str]] = defaultdict(list)
    findings = []
    for exported, tag in export.mapped(tags):
        if not np.isnan(value := typical_value(exported, tag)):
            wrong = plausibility.wrong_unit(tag, value)
            wrong_units[tag.kind, tag.unit] += [f"{tag.name!r} {wrong}"] if wrong else []
            if finding := wrong or plausibility.unlike_case(tag, value):
                findings.append(f"The tag {tag.name!r} typically {finding}.")
    # The tags file gives the count, since a small export may hold only the broken meter.
    counts = Counter((tag.kind, tag.unit) for tag in tags.tags.values())
    for (kind, unit), wrong_ones in wrong_units.items():
        if len(wrong_ones) > max(2, counts[kind, unit] / 2):
            raise InputError(
                f"{source}: {len(wrong_ones):,} of the {counts[kind, unit]:,} tags of {kind} in {unit} are "
                f"implausible. For example, {wrong_ones[0]}"
            )
    notes += findings[:_SHOWN]
    if len(findings) > _SHOWN:
        notes.append(
            f"{len(findings) - _SHOWN:,} more tags are implausible; `areacast inspect --tags` lists them."
        )
