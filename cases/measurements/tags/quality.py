"""The quality codes of an export."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from cases.arrays import Bools
from cases.errors import InputError
from cases.tabular.names import fold, has_words

_GOOD = r"good\w*|g|ok|okay|valid|normal|gut|gultig|bon|valide|bueno|no error"
_BAD = (
    r"bad\w*|b|invalid|not|no (?:data|value|good)|nok|uncertain\w*|u|questionable|suspect|doubtful|stale"
    r"|old|manual|substitut\w*"
    r"|estimated|replaced|blocked|test|fail\w*|error|fault|offline|overflow|timeout|missing|unknown"
    r"|schlecht|ungultig|gestort|ersatzwert"
)
_OPC_GOOD = range(192, 220)  # OPC DA has 0xC0 for good, with a reason and limits in the lower bits.


def _number(code: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]+", code):
        return int(code, 16)
    whole = re.fullmatch(r"(-?[0-9]{1,20})(?:[.,]0*)?", code)
    return int(whole[1]) if whole else None


def good_codes(codes: Sequence[str], good_quality: Sequence[str], where: Callable[[int], str]) -> Bools:
    """Return whether each code marks a good reading, as no code does. `where` finds a code's first row.

    A 0 is bad in OPC DA, and good in OPC UA and IEC 60870. So without `good_quality`, numbers are understood
    only beside a good code of OPC DA.
    """
    folded = [fold(code) for code in codes]
    numbers = [_number(code) for code in folded]
    if good_quality:
        given = {fold(code) for code in good_quality}
        given_numbers = set(map(_number, given)) - {None}
        pairs = zip(folded, numbers, strict=True)
        return np.array(
            [not code or code in given or number in given_numbers for code, number in pairs], bool
        )
    is_opc = any(number in _OPC_GOOD for number in numbers if number is not None)
    good = np.ones(len(codes), bool)
    for position, (code, number) in enumerate(zip(folded, numbers, strict=True)):
        if number is not None and is_opc:
            good[position] = number in _OPC_GOOD
        elif number is None and has_words(code, _BAD) and not code.startswith(("good", "no error")):
            good[position] = False
        elif code and (number is not None or not has_words(code, _GOOD)):
            raise InputError(
                f"{where(position)}: the quality code {codes[position]!r} may be good or bad; name the good "
                "codes with --good-quality"
            )
    return good
