"""A grid as JSON, to the last bit, so that a saved forecaster needs no case file.

The keys are the names of the fields. A field that a later release adds must have a default.
"""

import dataclasses
import typing
from functools import cache
from typing import Any

import numpy as np

from cases.grid import Grid


def grid_record(grid: Grid) -> dict[str, Any]:
    record: dict[str, Any] = _encoded(grid)
    return record


def grid_from_record(record: dict[str, Any]) -> Grid:
    """Raises KeyError, TypeError or ValueError if the record is damaged."""
    grid = _decoded(record)
    if not isinstance(grid, Grid):
        raise TypeError("it holds no grid")
    return grid


def _field_names(kind: type) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "_fields", ()))


@cache
def _parts_of_a_grid() -> dict[str, type]:
    """The classes that a grid is made of. A record can name no others, so it cannot run code."""
    classes: dict[str, type] = {}
    waiting: list[Any] = [Grid]
    while waiting:
        hint = waiting.pop()
        waiting += typing.get_args(hint)
        if isinstance(hint, type) and _field_names(hint) and hint.__name__ not in classes:
            classes[hint.__name__] = hint
            waiting += typing.get_type_hints(hint).values()
    return classes


def _encoded(value: Any) -> Any:
    if names := _field_names(type(value)):
        fields = {name: _encoded(getattr(value, name)) for name in names}
        return {"class": type(value).__name__, "fields": fields}
    if isinstance(value, np.ndarray):
        flat = value.ravel()
        numbers = flat.view(flat.real.dtype) if flat.dtype.kind == "c" else flat
        return {"dtype": value.dtype.str, "shape": value.shape, "values": numbers.tolist()}
    if isinstance(value, tuple | list):
        return [_encoded(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decoded(record: Any) -> Any:
    if isinstance(record, list):
        return tuple(map(_decoded, record))
    if not isinstance(record, dict):
        return record
    if "class" in record:
        fields = {name: _decoded(field) for name, field in record["fields"].items()}
        return _parts_of_a_grid()[record["class"]](**fields)
    dtype = np.dtype(record["dtype"])
    flat = np.array(record["values"], np.empty(0, dtype).real.dtype)
    return (flat.view(dtype) if dtype.kind == "c" else flat).reshape(record["shape"])
