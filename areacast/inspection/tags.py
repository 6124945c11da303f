"""List the tags of an export, check them against a tags file, and write one to fill in."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from areacast.files.spreadsheet import write_csv
from cases.errors import InputError
from cases.measurements.tags.exports import ExportedTag, disagreement, read_export
from cases.measurements.tags.plausibility import Plausibility, typical, typical_value
from cases.measurements.tags.tag_file import TagRow, TagSource, read_tag_rows
from cases.measurements.tags.tag_map import TagMap
from cases.measurements.tags.units import QUANTITIES, TagReadings, spelled_unit
from cases.tabular.names import counted
from cases.tabular.options import ReadingOptions
from cases.tabular.sources import TableSource, read_cells

_TAGS_SHOWN = 60
_STUCK_READINGS = 24
_MAY_BE_CONSTANT = ("status", "tap", "shunt")
_USUAL_COLUMNS = ("tag", "kind", "element", "unit", "scale", "std")


@dataclass(frozen=True, eq=False)
class TagReport:
    """What an export holds.

    Attributes:
        tags: a row for each tag of the export or the tags file: `tag`, its `kind` and `element`, the number
            of `readings` and of `bad` ones, the `typical` value as exported, and a `finding`, or "".
        notes: how the export was read.
    """

    tags: pd.DataFrame
    notes: tuple[str, ...]


def write_tags_file(path: Path, units: dict[str, str], known: Iterable[TagRow] = ()) -> None:
    """Write the known rows, and one to fill in for each further tag. `units` is by tag."""
    rows = [*known, *(TagRow("", tag, "", "", spelled_unit(unit) or "") for tag, unit in units.items())]
    table = pd.DataFrame(rows, columns=TagRow._fields).drop(columns="where")
    is_used = (table.notna() & (table != "")).any()
    write_csv(table[[name for name in table if name in _USUAL_COLUMNS or is_used[name]]], path)


def check_new_file(path: str | PathLike[str] | None) -> None:
    if path is not None and Path(path).exists():
        raise InputError(f"--write-tags {path} exists, and may have been filled in; give another name")


def _joined(parts: list[ExportedTag]) -> ExportedTag:
    readings = TagReadings(*map(np.concatenate, zip(*(part.readings for part in parts), strict=True)))
    return parts[0]._replace(readings=readings)


def _finding(exported: ExportedTag, tags: TagMap, plausibility: Plausibility) -> str:
    if not (tag := tags.find(exported.name)):
        return "" if tags.listed(exported.name) else "is not in the tags file"
    values = exported.readings.value[~np.isnan(exported.readings.value)]
    if not len(values):
        return "has no good reading"
    try:
        value = typical_value(exported, tag)
    except InputError as error:
        return str(error)
    if fault := disagreement(exported, tag):
        return fault
    if np.isnan(value):
        return "is always 0" * (QUANTITIES[tag.kind].name == "a voltage" or tag.kind == "load_p")
    if odd := plausibility.wrong_unit(tag, value) or plausibility.unlike_case(tag, value):
        return f"typically {odd}"
    is_stuck = len(values) >= _STUCK_READINGS and not np.ptp(values) and tag.kind not in _MAY_BE_CONSTANT
    return "never changes" * is_stuck


def _table(exported: dict[str, ExportedTag], tags: TagMap | None) -> pd.DataFrame:
    plausibility, rows = Plausibility(tags) if tags else None, []
    for name in dict.fromkeys([*exported, *(tags.tags if tags else ())]):
        tag, finding = tags.find(name) if tags else None, ""
        values = exported[name].readings.value if name in exported else np.empty(0)
        if tags and plausibility:
            finding = (
                _finding(exported[name], tags, plausibility) if name in exported else "is not in the export"
            )
        kind, element = (tag.kind, tag.signals[0].element) if tag else ("", "")
        rows.append((name, kind, element, len(values), int(np.isnan(values).sum()), typical(values), finding))
    return pd.DataFrame(rows, columns=["tag", "kind", "element", "readings", "bad", "typical", "finding"])


def inspect_tags(
    source: TableSource,
    *,
    tags: TagSource | None = None,
    case: Any = None,
    good_quality: Sequence[str | int] = (),
    write_tags: str | PathLike[str] | None = None,
    **reading: Any,
) -> TagReport:
    """List the tags of a SCADA export or a file of phasors, and name those that are unmapped or implausible.

    Args:
        source: a file, a folder, several files or a DataFrame, wide or long.
        tags, case, good_quality: as for `run`. Without `tags`, the tags are only listed.
        write_tags: a new CSV file, for the rows of `tags` and a row to fill in for each unmapped tag.
        reading: `timezone`, `time_column`, `date_order`, `decimal`, `encoding` and `sheet`.
    """
    check_new_file(write_tags)
    known, tag_map = [], None
    if tags is not None:
        if case is None:
            raise InputError("--tags needs --case, the grid that its elements belong to")
        from cases.grids.catalogue import load_case

        known = read_tag_rows(tags)
        tag_map = TagMap(known, load_case(case), good_quality)
    options, notes = ReadingOptions(**reading), list(tag_map.notes if tag_map else ())
    parts: dict[str, list[ExportedTag]] = defaultdict(list)
    for cells in read_cells(source, options, notes):
        for each in read_export(cells, tag_map, options, notes, with_unmapped=True).tags:
            parts[(tag_map.listed(each.name) if tag_map else None) or each.name].append(each)
    exported = {name: _joined(own) for name, own in parts.items()}
    if write_tags is not None:
        new = {name: each.unit for name, each in exported.items() if not (tag_map and tag_map.listed(name))}
        write_tags_file(Path(write_tags), new, known)
    return TagReport(_table(exported, tag_map), tuple(dict.fromkeys(notes)))


def describe_tags(report: TagReport) -> str:
    """Say how the export was read, with figures for the first tags, and then every finding."""
    table = report.tags.copy()
    table["tag"] = ["".join(c if c.isprintable() else "?" for c in name[:80]) for name in table["tag"]]
    findings = table[table["finding"] != ""]
    shown = table.head(_TAGS_SHOWN).drop(columns="finding")
    return "\n".join(
        [
            f"{counted(len(table), 'tag')}, of which {(table['kind'] != '').sum():,} are mapped",
            "",
            *(f"- {note}" for note in report.notes),
            "",
            shown.to_string(index=False, float_format="{:,.6g}".format, na_rep=""),
            *[f"and {len(table) - _TAGS_SHOWN:,} more"] * (len(table) > _TAGS_SHOWN),
            *["", f"{counted(len(findings), 'tag')} to check:"] * bool(len(findings)),
            *(
                f"  {tag}: {finding}"
                for tag, finding in zip(findings["tag"], findings["finding"], strict=True)
            ),
        ]
    )
