"""Read the tables of a MATPOWER case from a `.m` or a `.mat` file."""

import io
from typing import Any

import numpy as np

from cases.errors import InputError
from cases.grids.matlab.script import read_fields
from cases.grids.matpower.checks import FIELDS
from cases.grids.matpower.mat_layout import check_layout


def tables_from_script(text: str) -> dict[str, Any]:
    return read_fields(text, FIELDS)


def tables_from_mat(content: bytes) -> dict[str, Any]:
    """Read the struct `mpc`, or else the only struct with a bus table, or else separate variables."""
    from scipy.io import loadmat

    if content.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError("this kind of .mat file is not read; save it again with save('-v7', ...)")
    try:
        check_layout(content)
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
