"""Split, compare and list the names of columns and series."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from cases.errors import InputError


def tidy(text: str) -> str:
    """Compose accents and collapse spaces, so that names which look the same are equal."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def fold(text: str) -> str:
    """Remove letter case, accents and doubled spaces, for a tolerant comparison."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return tidy("".join(letters).casefold())


def series_key(name: str) -> str:
    """Return what the spellings of one series' name have in common.

    Letter case, the width of letters and a final point do not count. Accents do, as they can tell two places
    apart.

    >>> series_key("Ｎorth  St.")
    'north st'
    """
    return tidy(unicodedata.normalize("NFKC", name).casefold()).removesuffix(".")


def split_camel_case(name: str) -> str:
    """Put spaces between the words of a name such as "GMTIntervalEnd". Units such as MVArh stay whole."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})", " ", name)


def words(name: str) -> list[str]:
    """The folded words and numbers of a name.

    >>> words("HourEnding_2 (Période)")
    ['hour', 'ending', '2', 'periode']
    """
    return re.findall(r"[^\W\d_]+|\d+", fold(split_camel_case(name)))


def has_words(name: str, pattern: str) -> bool:
    """Return whether this regular expression matches whole words of the name."""
    return re.search(rf"\b(?:{pattern})\b", " ".join(words(name))) is not None


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names for a message, and count the rest."""
    shown = [repr(str(name)[:80]) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def counted(count: int, thing: str) -> str:
    """Write a count with its noun, as in "1 row" or "2 rows"."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def matches(name: str, names: Sequence[str]) -> list[str]:
    """Return the name if it is listed, or else those that differ only in case, accents, spaces or a final
    point.
    """
    if name in names:
        return [name]
    folded = fold(name)
    near = [other for other in names if fold(other).removesuffix(".") == folded.removesuffix(".")]
    return [other for other in near if fold(other) == folded] or near


def resolve(name: str, names: Sequence[str], thing: str) -> str:
    """Return the one of `names` that the user means, or raise an error that suggests the nearest ones."""
    found = matches(str(name), names)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"the {thing} {name!r} could be {listing(found)}: give its exact spelling")
    folded, wanted = {fold(other): other for other in names}, fold(str(name))
    near = [key for key in folded if wanted in key] or difflib.get_close_matches(wanted, folded)
    hint = f"did you mean {listing(folded[key] for key in near)}?" if near else f"there are {listing(names)}"
    raise InputError(f"there is no {thing} {name!r}; {hint}")
