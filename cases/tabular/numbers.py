"""Parse columns of numbers, whatever their decimal and thousands marks."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cases.arrays import Floats
from cases.errors import InputError
from cases.tabular.cells import Cells, Column, distinct, filled, is_text, sample
from cases.tabular.names import counted, has_words, listing
from cases.tabular.options import OptionNeededError

FLAGS = dict.fromkeys(("true", "yes", "y", "t", "wahr", "ja", "vrai", "oui", "si", "sí"), 1.0)
FLAGS |= dict.fromkeys(("false", "no", "n", "f", "falsch", "nein", "faux", "non"), 0.0)
CURRENCY_SIGNS = frozenset("$€£¥₹₩")
MISSING = re.compile(
    r"(?i)[-–—?.*]*|n/?[ade]|n\.[ade]\.?|nan|null|none|nil|missing|\\n|#.*|<na>|[+-]?inf(inity)?"
)
# A historian writes such a status, often with a code, in place of a reading that it does not have.
_STATUS = re.compile(
    r"(?i)\[-?\d+\] ?[a-z].*|(?=[a-z]).*(?<![a-z])(?:bad|err|error|fail(?:ed|ure)?|fault|invalid|offline"
    r"|time ?out|not (?:found|connect(?:ed)?|available)|no (?:good )?(?:data|value|sample|result))(?![a-z]).*"
)

_UNIT = r"(?i:[kmg]?(?:wh?|varh?|va)|k?v|pu|°[cf]?|%)"
_NUMBER = re.compile(rf"[-+−–(']? ?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?[-)]? ?{_UNIT}?")
_DOTTED_DATE = re.compile(r"\d+\. ?\d\d?\. ?\d")
_AMBIGUOUS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_EXPONENT = r"^[-+]?\d*[.,]?\d*[eE][-+]?\d+$"
_SPACES = r"[ '’\x{a0}\x{202f}\x{2009}]"
_ENGLISH_TIME = re.compile(r"\d ?[AP]M\b|^[A-Z][a-z]{2} \d\d?, ")
# The usual decimal mark, by the file's separator and the mark seen in an ambiguous number such as 1,234.
_CUSTOMARY_MARKS = {(",", ","): ".", (";", ","): ","} | {
    (separator, "."): "." for separator in (",", "\t", "|", "")
}
# In this pattern, T is replaced by the thousands mark, as in 1,234 or 12,34,567.
_WHOLE = r"(?:\d+|[1-9]\d{0,2}(?:[T]\d\d)*(?:[T]\d{3})+)"
_VALID = {
    mark: rf"^[-+]?(?:{_WHOLE.replace('T', other)}(?:[{mark}]\d*)?|[{mark}]\d+)$"
    for mark, other in (".,", ",.")
}


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None and not _DOTTED_DATE.match(text)


def holds_numbers(column: Column) -> bool:
    """Return whether a column is empty or holds numbers or flags, perhaps with some words among them."""
    if not is_text(column):
        return not pa.types.is_temporal(column.type)
    if _floats(column[:200]) is not None and column[:200].null_count < 100:
        return True
    texts = [text for text in sample(column) if not MISSING.fullmatch(text)]
    numbers = sum(map(is_number, texts))
    if numbers:
        texts = [text for text in texts if not _STATUS.fullmatch(text)]
    wordy = sum(not is_number(text) and any(map(str.isdigit, text)) for text in texts)
    return numbers > max(wordy, len(texts) // 5) or all(text.lower() in FLAGS for text in texts)


def _has(column: Column, pattern: str) -> Column:
    return pc.fill_null(pc.match_substring_regex(column, pattern), False)


def _contains(column: Column, text: str) -> bool:
    return bool(pc.any(pc.match_substring(column, text)).as_py())


def _floats(column: Column) -> Floats | None:
    """Convert a column in which every cell is a plain number, or return None."""
    try:
        return np.asarray(column.cast(pa.float64(), safe=False))
    except pa.ArrowInvalid:
        return None


def _plain_spelling(column: Column) -> Column:
    """Rewrite numbers with only digits, a leading sign, points and commas. Other cells stay as they are."""
    if not pc.any(_has(column, r"[^-\d.,]|\d-")).as_py():
        return column
    codes, texts = distinct(column)
    units = {
        match[0].lower() for text in texts if is_number(text) and (match := re.search(f"{_UNIT}$", text))
    }
    spelled = pa.array([unicodedata.normalize("NFKC", text) or None for text in texts], pa.string())
    # Mixed units are left in place, so that a value in kW among values in MW is refused later.
    rewrites = [(rf"(\d) ?{_UNIT}$", r"\1")] if len(units) <= 1 else []
    rewrites += [
        (r"^'", ""),
        (r"^[-−–] ?(\d)", r"-\1"),
        (rf"(\d){_SPACES}(\d\d\d)", r"\1\2"),
        (rf"(\d){_SPACES}(\d\d\d)", r"\1\2"),
        (r"^\(([\d.,]+)\)$", r"-\1"),
        (r"^([\d.,]+)-$", r"-\1"),
    ]
    for pattern, replacement in rewrites:
        spelled = pc.replace_substring_regex(spelled, pattern, replacement)
    return pa.chunked_array([spelled.take(codes)])


def _proven_marks(column: Column) -> set[str]:
    """Return the decimal marks that some cell proves. 1.5 and 1,234,567 prove a point, but 1.234 proves
    nothing.
    """
    for part in (column[:50], column):
        point, comma = _has(part, _VALID["."]), _has(part, _VALID[","])
        proofs = {".": pc.and_not(point, comma), ",": pc.and_not(comma, point)}
        if marks := {mark for mark, proof in proofs.items() if pc.any(proof).as_py()}:
            break
    return marks


def _marks_in_other_columns(cells: Cells) -> set[str]:
    """Return the decimal marks that any column proves, except columns of times such as 06.30."""
    columns = (
        column for name, column in cells.columns.items() if not has_words(name, "time|hour|zeit|ora|hora")
    )
    return {mark for column in columns if is_text(column) for mark in _proven_marks(column[:1000])}


def _customary_mark(cells: Cells, name: str, column: Column, notes: list[str]) -> str:
    """Choose the decimal mark when no cell proves one.

    It is the mark that is usual with the file's separator, and the file is refused if anything in it suggests
    the other.
    """
    row = pc.index(_has(column, _AMBIGUOUS), True).as_py()
    if row < 0:
        return "."
    text = column[row].as_py()
    seen = text[-4]
    mark = _CUSTOMARY_MARKS.get((cells.separator, seen))
    crosses_1000 = all(pc.any(_has(column, pattern)).as_py() for pattern in (r"^-?[5-9]\d\d$", r"^-?1[.,]"))
    is_english = any(_ENGLISH_TIME.search(cells.text(other, row)) for other in list(cells.columns)[:5])
    if mark is None or (mark == seen and crosses_1000) or (mark == "," and is_english):
        raise OptionNeededError(
            f"{cells.where(row)}: {text!r} in column {name!r} may be {text.replace(seen, '')} or "
            f"{text.replace(seen, '.')}, and no other number settles it",
            option="give the decimal mark with --decimal . or --decimal ,",
            edit=f"write it as {text.replace(seen, '')} or as {text}0",
        )
    if seen == "," or cells.separator not in (",", ""):
        meaning = text.replace(seen, "." if mark == seen else "")
        notes.append(f"Numbers such as {text} are read as {meaning}; --decimal changes that.")
    return mark


def _convert(cells: Cells, name: str, column: Column, mark: str, notes: list[str] | None) -> Floats:
    """Parse a text column with this decimal mark. Words become gaps, or errors if `notes` is None."""
    other = "," if mark == "." else "."
    if not _contains(column, other):
        quick = _floats(pc.replace_substring(column, ",", ".") if mark == "," else column)
        if quick is not None:
            return quick
    valid, exponent = _has(column, _VALID[mark]), _has(column, r"\d[.,]?[eE]")
    exponent = pc.and_(exponent, _has(column, _EXPONENT))
    digits = pc.if_else(exponent, column, pc.if_else(valid, pc.replace_substring(column, other, ""), None))
    numbers = np.array(pc.replace_substring(digits, ",", ".").cast(pa.float64()))
    rows = np.flatnonzero(filled(column) & np.isnan(numbers))
    codes, texts = distinct(column.take(rows))
    words = [
        code for code, text in enumerate(texts) if text.lower() not in FLAGS and not MISSING.fullmatch(text)
    ]
    for code in words:
        if notes is None or (any(map(str.isdigit, texts[code])) and not _STATUS.fullmatch(texts[code])):
            row = rows[np.argmax(codes == code)]
            cause = f"{cells.where(row)}: {cells.text(name, row)!r} in column {name!r} is not a number"
            if not is_number(texts[code]):
                raise InputError(cause)
            raise OptionNeededError(
                f"{cause} with {mark!r} as the decimal mark",
                option="correct it, or give the mark with --decimal",
                edit="write all numbers alike",
            )
    if len(rows) == len(column) - column.null_count or np.isin(numbers[~np.isnan(numbers)], (0, 1)).all():
        numbers[rows] = np.array([FLAGS.get(text.lower(), np.nan) for text in texts])[codes]
    if notes is not None and (gaps := np.isnan(numbers[rows])).any():
        shown = listing((texts[code] for code in np.unique(codes[gaps])), 3)
        notes.append(f"Column {name!r} has {counted(gaps.sum(), 'cell')} with {shown}, read as empty.")
    return numbers


def parse_numbers(
    cells: Cells, names: Sequence[str], decimal: str | None, notes: list[str], *, words_are_gaps: bool = True
) -> Floats:
    """Parse the named columns into an array (rows, names), with NaN for empty and infinite cells.

    Flags such as yes and no become 1 and 0. A column's own cells settle its decimal mark. If they do not, the
    other columns settle it, and failing that the separator.
    """
    numbers = np.empty((len(cells), len(names)), order="F")
    unconverted, file_marks = {}, set()
    for position, name in enumerate(names):
        column = cells.columns[name]
        if not is_text(column):
            numbers[:, position] = np.asarray(column.cast(pa.float64(), safe=False))
            continue
        plain = _floats(column) if decimal != "," else None
        if plain is not None and not (_contains(column[:50], ".") or _contains(column, ".")):
            numbers[:, position] = plain
            continue
        column = _plain_spelling(column) if plain is None else column
        marks = {decimal} if decimal else _proven_marks(column)
        file_marks |= marks
        if plain is not None and marks == {"."}:
            numbers[:, position] = plain
        else:
            unconverted[position] = column, marks
    if unconverted and not file_marks and len(names) < len(cells.columns):
        file_marks = _marks_in_other_columns(cells)
    for position, (column, marks) in unconverted.items():
        name = names[position]
        if not marks:
            marks = file_marks if len(file_marks) == 1 else {_customary_mark(cells, name, column, notes)}
        numbers[:, position] = _convert(cells, name, column, max(marks), notes if words_are_gaps else None)
    if file_marks == {","}:
        notes.append("The decimal mark is a comma.")
    if (infinite := np.isinf(numbers)).any():
        first = cells.where(infinite.any(axis=1).argmax())
        notes.append(f"Read {counted(infinite.sum(), 'infinite value')} as empty, first at {first}.")
        numbers[infinite] = np.nan
    return numbers
