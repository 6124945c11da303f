"""What an object has learnt, as plain arrays: the content of a checkpoint.

An object takes part by listing the attributes that change as it runs in a class attribute, `remembers`.
Each is an array, a number, another such object, or a list or dict of those. An array may change its shape.
Everything else about the object must follow from its constructor's arguments.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cases.arrays import Floats


def _parts(thing: Any) -> dict[Any, Any] | None:
    """The named parts of a container or a remembering object; None for an array or a number."""
    if isinstance(thing, dict):
        return thing
    if isinstance(thing, list):
        return dict(enumerate(thing))
    if isinstance(thing, np.ndarray | np.generic | int | float):
        return None
    return {name: getattr(thing, name) for name in thing.remembers}


def recall(thing: Any, path: str = "") -> dict[str, Floats]:
    """Copies of all that `thing` remembers, by path."""
    parts = _parts(thing)
    if parts is None:
        return {path: np.array(thing)}
    return {
        key: array for name, part in parts.items() for key, array in recall(part, f"{path}.{name}").items()
    }


def restore(thing: Any, memory: Mapping[str, Floats], path: str = "") -> Any:
    """Put what `recall` gave back into a newly built `thing`, and return it."""
    parts = _parts(thing)
    if parts is None:
        return np.array(memory[path]) if isinstance(thing, np.ndarray) else memory[path].item()
    for name, part in parts.items():
        restored = restore(part, memory, f"{path}.{name}")
        if isinstance(thing, dict | list):
            thing[name] = restored
        else:
            setattr(thing, name, restored)
    return thing
