"""Read the tables of a MATPOWER case from a `.m` or a `.mat` file."""

import io
import struct
import zlib
from typing import Any

import numpy as np

from cases.errors import InputError
from cases.grids.matlab.script import read_fields
from cases.grids.matpower.checks import FIELDS
from cases.grids.size_limits import MAX_BYTES, check_limit

MAT_HEADER_BYTES = 128
MAT_COMPRESSED = 15


def tables_from_script(text: str) -> dict[str, Any]:
    return read_fields(text, FIELDS)


def tables_from_mat(content: bytes) -> dict[str, Any]:
    """Read the struct `mpc`, or else the only struct with a bus table, or else separate variables."""
    from scipy.io import loadmat

    if content.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError("this kind of .mat file is not read; save it again with save('-v7', ...)")
    try:
        _check_unpacked_size(content)
        variables = loadmat(io.BytesIO(content))
    except InputError:
        raise
    except Exception as error:  # scipy reports a damaged file by any kind of error.
        raise InputError(f"this is no readable .mat file ({error})") from None
    cases = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and "bus" in (value.dtype.names or ())
    }
    if not cases:
        return {name: variables[name] for name in FIELDS if name in variables}
    case = cases.get("mpc", next(iter(cases.values())))
    if case.size != 1 or (len(cases) > 1 and "mpc" not in cases):
        raise InputError(f"it holds several cases, in {', '.join(cases)}; save one of them alone as mpc")
    return {name: case[name].item() for name in FIELDS if name in (case.dtype.names or ())}


def _check_unpacked_size(content: bytes) -> None:
    """Refuse a small file that would unpack to more than the limit, before scipy unpacks it."""
    order = {b"IM": "<", b"MI": ">"}.get(content[MAT_HEADER_BYTES - 2 : MAT_HEADER_BYTES])
    position, unpacked = MAT_HEADER_BYTES, 0
    while order and position + 8 <= len(content):
        kind, length = struct.unpack_from(order + "II", content, position)
        position += 8 + length
        if kind == MAT_COMPRESSED:
            packed = content[position - length : position]
            unpacked += len(zlib.decompressobj().decompress(packed, MAX_BYTES - unpacked + 1))
            check_limit(unpacked, MAX_BYTES, "bytes when unpacked")
