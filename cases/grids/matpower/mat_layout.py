"""Check the layout of a version 5 `.mat` file before scipy reads it.

scipy unpacks without a limit, and an unknown type of data crashes the whole process.
"""

import math
import struct
import zlib

from cases.grids.size_limits import MAX_BYTES, check_limit

HEADER_BYTES = 128
TAG_BYTES = 8
MAX_DIMENSIONS = 32
MATRIX, COMPRESSED = 14, 15
# These are the integers, the floating-point numbers and the Unicode encodings.
DATA_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
TEXT_CLASS, SPARSE_CLASS, LAST_NUMERIC_CLASS = 4, 5, 15
COMPLEX_FLAG = 0x800


def check_layout(content: bytes) -> None:
    """Raise an InputError if the file unpacks to too much, and any other error if it is damaged."""
    if 0 in content[:4]:  # This marks version 4, which has neither tags nor compression.
        return
    order = "<" if content[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
    position, unpacked = HEADER_BYTES, 0
    while position + TAG_BYTES <= len(content):
        kind, length = struct.unpack_from(order + "II", content, position)
        variable = content[position : position + TAG_BYTES + length]
        position += TAG_BYTES + length
        if kind == COMPRESSED:
            variable = zlib.decompressobj().decompress(variable[TAG_BYTES:], MAX_BYTES - unpacked + 1)
            unpacked += len(variable)
            check_limit(unpacked, MAX_BYTES, "bytes when unpacked")
        _check_variable(variable, order)


def _check_variable(variable: bytes, order: str) -> None:
    """Pass over the elements in scipy's order, which enters each nested matrix and ignores its length."""
    position = expected_data = 0
    while expected_data or position + TAG_BYTES <= len(variable):
        kind, length = struct.unpack_from(order + "II", variable, position)
        position += TAG_BYTES
        if kind == MATRIX and not expected_data:
            if length:
                (flags,) = struct.unpack_from(order + "I", variable, position + TAG_BYTES)
                position += 2 * TAG_BYTES
                _check_dimensions(variable, position, order, flags & 0xFF)
                expected_data = _data_elements(flags)
            continue
        if kind >> 16:  # Up to four bytes of data share the tag with their length.
            kind, length = kind & 0xFFFF, 0
        if kind not in DATA_TYPES:
            raise ValueError(f"it holds data of the unknown type {kind}")
        position += length + -length % TAG_BYTES
        expected_data = max(expected_data - 1, 0)


def _check_dimensions(variable: bytes, position: int, order: str, matrix_class: int) -> None:
    """scipy crashes on a text without dimensions, and makes room for every cell before it reads one."""
    if matrix_class > LAST_NUMERIC_CLASS or matrix_class == SPARSE_CLASS:
        return
    kind, length = struct.unpack_from(order + "II", variable, position)
    if kind >> 16:
        length, start = kind >> 16, position + TAG_BYTES // 2
    else:
        start = position + TAG_BYTES
    sizes = struct.unpack_from(f"{order}{min(length // 4, MAX_DIMENSIONS)}I", variable, start)
    if not sizes or math.prod(sizes) > len(variable):
        raise ValueError("the dimensions of a variable do not fit its data")


def _data_elements(flags: int) -> int:
    """Return how many elements follow a matrix's flags: its dimensions, its name, and its own data."""
    matrix_class, is_complex = flags & 0xFF, bool(flags & COMPLEX_FLAG)
    if matrix_class == TEXT_CLASS:
        return 3
    if matrix_class == SPARSE_CLASS:
        return 5 + is_complex
    return 3 + is_complex if SPARSE_CLASS < matrix_class <= LAST_NUMERIC_CLASS else 0
