"""Charts as JSON for the page. assets/unpack.js reads it."""

import base64
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Floats

MOST_VALUES = 3_300_000  # of families in one page. At two characters each, that keeps it under 10 MB
DIGITS = np.frombuffer(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", np.uint8)
GAP = 4095  # the highest of the 64 × 64 levels stands for NaN
SHORT = 50


def as_json(content: Any) -> str:
    """Safe inside a script element. A long array that several charts share is written once."""
    pool: list[Any] = []
    places: dict[int, int] = {}

    def plain(thing: Any) -> Any:
        if isinstance(thing, np.ndarray | pd.DatetimeIndex) or (
            isinstance(thing, list) and len(thing) > SHORT and isinstance(thing[0], str)
        ):
            if id(thing) not in places:
                places[id(thing)] = len(pool)
                pool.append(_array(thing))
            return {"pooled": places[id(thing)]}
        if is_dataclass(thing):
            return {each.name: plain(getattr(thing, each.name)) for each in fields(thing)}
        if isinstance(thing, dict) or hasattr(thing, "_asdict"):
            pairs = thing if isinstance(thing, dict) else thing._asdict()
            return {key: plain(value) for key, value in pairs.items()}
        return [plain(each) for each in thing] if isinstance(thing, list | tuple) else thing

    text = json.dumps({"content": plain(content), "pool": pool}, separators=(",", ":"), allow_nan=False)
    return text.replace("<", "\\u003c")


def _array(array: Any) -> Any:
    if isinstance(array, list):
        return array
    if isinstance(array, pd.DatetimeIndex):
        return _times(array)
    if array.dtype.kind != "f":
        return array.astype(int).tolist()
    return _rounded(array) if array.ndim == 1 else _levels(array)


def _rounded(values: Floats) -> list[float | None]:
    pairs = zip(values.tolist(), np.isfinite(values).tolist(), strict=True)
    return [float(f"{value:.6g}") if finite else None for value, finite in pairs]


def _times(times: pd.DatetimeIndex) -> dict[str, Any]:
    """In seconds: the first time and the steps between times, and each change of the local clock's offset."""
    seconds = times.as_unit("s").asi8
    offset, steps = times.tz_localize(None).as_unit("s").asi8 - seconds, np.diff(seconds)
    changes = np.flatnonzero(np.diff(offset, prepend=offset[0] + 1))
    return {
        "start": int(seconds[0]),
        "count": len(times),
        "steps": (steps[:1] if len(set(steps.tolist())) == 1 else steps).tolist(),
        "offsets": np.column_stack([seconds[changes], offset[changes]]).tolist(),
        "zone": str(times.tz or ""),
    }


def _levels(values: Floats) -> dict[str, Any]:
    """Each row of (rows, points) in 4,095 levels of its own range."""
    values = np.where(np.isfinite(values), values, np.nan)
    low, high = (np.nan_to_num(how.reduce(values, axis=1)) for how in (np.fmin, np.fmax))
    level = (values - low[:, None]) * ((GAP - 1) / np.where(high > low, high - low, 1))[:, None]
    codes = np.nan_to_num(level + 0.5, nan=GAP).astype(np.uint16, order="C")
    ranges = np.column_stack([low, high - low]).astype("<f4")
    return {
        "points": values.shape[1],
        "ranges": base64.b64encode(ranges.tobytes()).decode(),
        "levels": DIGITS[np.stack([codes >> 6, codes & 63], axis=-1)].tobytes().decode(),
    }
