"""Encodes a report's charts as compact JSON for the page. assets/unpack.js decodes it."""

import base64
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Floats

# The most values that all families of traces may have. At two characters each, the page stays under 10 MB.
MOST_VALUES = 3_300_000
DIGITS = np.frombuffer(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", np.uint8)
NAN_LEVEL = 4095  # Two base-64 digits give 4,096 levels, and the highest means NaN.
LONGEST_UNSHARED_LIST = 50


def as_json(content: Any) -> str:
    """Return JSON that is safe inside a script element.

    Arrays and long lists go into a pool, so that one which several charts share is written only once.
    """
    pool: list[Any] = []
    pool_index: dict[int, int] = {}

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray | pd.DatetimeIndex) or (
            isinstance(item, list) and len(item) > LONGEST_UNSHARED_LIST and isinstance(item[0], str)
        ):
            if id(item) not in pool_index:
                pool_index[id(item)] = len(pool)
                pool.append(_array(item))
            return {"pooled": pool_index[id(item)]}
        if is_dataclass(item):
            return {each.name: plain(getattr(item, each.name)) for each in fields(item)}
        if isinstance(item, dict) or hasattr(item, "_asdict"):
            pairs = item if isinstance(item, dict) else item._asdict()
            return {key: plain(value) for key, value in pairs.items()}
        return [plain(each) for each in item] if isinstance(item, list | tuple) else item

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
    """Encode times as the first one, the steps between them and each change of the UTC offset, in seconds."""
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
    """Encode (rows, points) values by rounding each row to 4,095 levels between its minimum and maximum."""
    values = np.where(np.isfinite(values), values, np.nan)
    low, high = np.nan_to_num(np.fmin.reduce(values, axis=1)), np.nan_to_num(np.fmax.reduce(values, axis=1))
    level = (values - low[:, None]) * ((NAN_LEVEL - 1) / np.where(high > low, high - low, 1))[:, None]
    codes = np.nan_to_num(level + 0.5, nan=NAN_LEVEL).astype(np.uint16, order="C")
    ranges = np.column_stack([low, high - low]).astype("<f4")
    return {
        "points": values.shape[1],
        "ranges": base64.b64encode(ranges.tobytes()).decode(),
        "levels": DIGITS[np.stack([codes >> 6, codes & 63], axis=-1)].tobytes().decode(),
    }
