"""Find out which columns of a tagged export hold the tags, the values and the quality codes."""

import re
from collections.abc import Callable
from typing import NamedTuple

from cases.errors import InputError
from cases.measurements.rows import HEADINGS, columns_by_role
from cases.measurements.tags.tag_file import TAG_HEADINGS, UNIT_HEADINGS
from cases.measurements.tags.units import spelled_unit
from cases.tabular.cells import Cells, sample
from cases.tabular.dates.spelling import is_date
from cases.tabular.names import listing
from cases.tabular.numbers import holds_numbers

# It returns the tags file's spelling of a tag, or None for a tag that is not listed.
Listed = Callable[[str], str | None]

_QUALITY = (
    "quality",
    "quality code",
    "opc quality",
    "qual",
    "qualitat",
    "qualite",
    "status",
    "flag",
    "flags",
)
_LONG_HEADINGS = {
    "tag": (*TAG_HEADINGS, "name", "signal", "item", "channel", "id"),
    "value": (*HEADINGS["value"], "magnitude", "val", "wert", "messwert", "valeur", "valor"),
    "angle_deg": ("angle deg", "angle"),
    "quality": (*_QUALITY, "q"),
    "std": HEADINGS["std"],
    "unit": UNIT_HEADINGS,
}
_QUALITY_OF_TAG = re.compile(r"(?i)(.+?)[ ._:/(\[-]+(quality|qual|qc|status|flags?|q)[)\]]?")
_TAG_WITH_UNIT = re.compile(r"(.+?) ?[(\[]([^(\[]*)[)\]]")
_TAG_WITH_VALUE = re.compile(r"(?i)(.+?)[ ._:/]+value")


class LongLayout(NamedTuple):
    """The columns of an export with a row for each reading."""

    tag: str
    value: str
    angle_deg: str | None = None
    quality: str | None = None
    std: str | None = None
    unit: str | None = None


class WideColumn(NamedTuple):
    """A column of one tag's values, with the unit in its heading and the column of its quality codes."""

    tag: str
    heading: str
    unit: str
    quality: str | None


def long_layout(cells: Cells, listed: Listed) -> LongLayout | None:
    """Return None for a wide export. Columns with unusual headings are found by what they hold."""
    free = [name for name in cells.columns if not listed(name)]
    roles = columns_by_role(free, _LONG_HEADINGS)
    if len(free) < len(cells.columns) and not {"tag", "value"} <= set(roles):
        return None
    candidates = [name for name in free if name == roles.get("tag") or not holds_numbers(cells.columns[name])]
    with_tags = [name for name in candidates if any(map(listed, sample(cells.columns[name])))]
    if with_tags and roles.get("tag") not in with_tags:
        roles["tag"] = with_tags[0]
    # A German export may call its column of dates Tag.
    if "tag" not in roles or (
        not with_tags and "value" not in roles and any(map(is_date, sample(cells.columns[roles["tag"]])))
    ):
        return None
    if "value" not in roles:
        numeric = [name for name in free if name not in roles.values() and holds_numbers(cells.columns[name])]
        if len(numeric) != 1:
            if not with_tags and holds_numbers(cells.columns[roles["tag"]]):
                return None
            raise InputError(
                f"{cells.name} has tags in {roles['tag']!r}, but no column called value among "
                f"{listing(cells.columns)}"
            )
        roles["value"] = numeric[0]
    return LongLayout(**roles)


def _tag_and_unit(heading: str, listed: Listed) -> tuple[str, str]:
    tag, unit = heading, ""
    if not listed(tag) and (found := _TAG_WITH_UNIT.fullmatch(tag)) and not _QUALITY_OF_TAG.fullmatch(tag):
        tag, unit = found[1], found[2]
    if not listed(tag) and (found := _TAG_WITH_VALUE.fullmatch(tag)):
        tag = found[1]
    return (tag, unit) if listed(tag) or spelled_unit(unit) is not None else (heading, "")


def wide_columns(cells: Cells, headings: list[str], listed: Listed) -> list[WideColumn]:
    """Sort these columns into tags and quality codes.

    A column such as "T1 quality" belongs to the tag T1. One that is only called "quality" belongs to the tag
    before it, or to all tags if it is the only one.
    """
    named = {heading: _tag_and_unit(heading, listed) for heading in headings}
    heading_of = {name.casefold(): heading for heading, (tag, _) in named.items() for name in (tag, heading)}
    quality: dict[str, str] = {}
    unnamed: dict[str, str] = {}
    for before, heading in zip(["", *headings], headings, strict=False):
        if listed(named[heading][0]):
            continue
        found = _QUALITY_OF_TAG.fullmatch(heading)
        owner = found and (found[1] if found[1] in named else heading_of.get(found[1].casefold()))
        # T1.Q beside T1 may be a reactive power.
        if found and owner and (found[2].lower() != "q" or _has_codes(cells, heading)):
            quality[owner] = heading
        elif columns_by_role([re.sub(r" \(\d+\)$", "", heading)], {"quality": _QUALITY}):
            unnamed[before] = heading
    for_all = next(iter(unnamed.values())) if len(unnamed) == 1 else None
    codes = {*quality.values(), *unnamed.values()}
    return [
        WideColumn(tag, heading, unit, quality.get(heading) or unnamed.get(heading) or for_all)
        for heading, (tag, unit) in named.items()
        if heading not in codes
    ]


def _has_codes(cells: Cells, heading: str) -> bool:
    texts = set(sample(cells.columns[heading]))
    return len(texts) < 6 and not any(re.search(r"\d[.,]\d", text) for text in texts)
