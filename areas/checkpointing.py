"""What an object has learnt, as plain arrays: the content of a checkpoint.

An object takes part through a class attribute, `remembers`, which names the attributes that change as it
runs. Areacast's own classes give a dict from each stored key to its attribute. Released checkpoints hold
those keys, so a key must stay as it is when its attribute is renamed. An attribute may be dotted, to reach
into a dict or a named tuple. Users' predictors may give a tuple of attribute names instead, which then serve
as the keys.

Each remembered attribute is an array, a number, another such object, or a list or dict of those. An array may
change its shape or begin as None, and a list of arrays or numbers may grow. Everything else about the object
must follow from its constructor's arguments.
"""

import hashlib
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from cases.arrays import Floats
from cases.errors import RunError

LAYOUT_KEY = ":layout"
ABSENT = object()

StateDict = dict[str, Floats]
Shapes = dict[str, tuple[int, ...]]


def state_dict(thing: Any, path: str = "") -> StateDict:
    """Copies of all the arrays that `thing` remembers, by their dotted keys."""
    return {key: array.copy() for key, array in _live_arrays(thing, path).items()}


def load_state_dict(thing: Any, stored: Mapping[str, Floats], path: str = "") -> Any:
    """Put what `state_dict` gave back into a newly built `thing`, and return it."""
    parts = _parts(thing, path, stored)
    if parts is None:
        if thing is None and path not in stored:
            return None
        array = stored[path]
        return np.array(array) if array.ndim or isinstance(thing, np.ndarray) else array.item()
    if isinstance(thing, list):
        thing[:] = parts.values()
    for key, part in parts.items():
        restored = load_state_dict(part, stored, f"{path}.{key}")
        if isinstance(thing, dict | list):
            thing[key] = restored
        else:
            _set_attribute(thing, _attributes(thing)[key], restored)
    return thing


def layout_digest(shapes: Shapes) -> Floats:
    """It changes when a later release or a user's edit changes an object's initial keys or shapes."""
    return np.frombuffer(hashlib.sha256(repr(sorted(shapes.items())).encode()).digest(), np.uint8)


class Checkpointer:
    """Saves and loads the state of an object. It must be made while that object is still new."""

    def __init__(self, thing: Any) -> None:
        self.thing = thing
        self.initial_shapes: Shapes = {
            key: getattr(leaf, "shape", ()) for key, leaf in _leaves(thing, "", {})
        }
        self.layout = layout_digest(self.initial_shapes)

    def state_dict(self) -> StateDict:
        """Returns views of live arrays. Save them before the next step changes them."""
        return _live_arrays(self.thing) | {LAYOUT_KEY: self.layout}

    def is_compatible(self, stored: Mapping[str, Floats]) -> bool:
        """Whether `load_state_dict` would find all that it needs, and leave nothing out."""
        keys = {key for key, _ in _leaves(self.thing, "", stored)} | {LAYOUT_KEY}
        return keys == set(stored) and np.array_equal(stored[LAYOUT_KEY], self.layout)

    def load_state_dict(self, stored: Mapping[str, Floats]) -> None:
        load_state_dict(self.thing, stored)


def _attributes(thing: Any) -> dict[str, str]:
    """The attribute behind each stored key."""
    if isinstance(thing.remembers, dict):
        return thing.remembers
    names = [thing.remembers] if isinstance(thing.remembers, str) else thing.remembers
    return {name: name for name in names}


def _member(owner: Any, name: str) -> Any:
    return owner[name] if isinstance(owner, dict) else getattr(owner, name, ABSENT)


def _set_attribute(thing: Any, attribute: str, value: Any) -> None:
    *through, name = attribute.split(".")
    owner = reduce(_member, through, thing)
    if isinstance(owner, dict):
        owner[name] = value
    elif isinstance(owner, tuple):
        np.copyto(getattr(owner, name), value)
    else:
        setattr(owner, name, value)


def _parts(thing: Any, path: str, stored: Mapping[str, Floats]) -> dict[Any, Any] | None:
    """The parts of a container or of a remembering object, by key; None for anything else.

    A list is given room for as many items as `stored` holds.
    """
    if isinstance(thing, dict):
        return thing
    if isinstance(thing, list):
        parts = dict(enumerate(thing))
        while f"{path}.{len(parts)}" in stored:
            parts[len(parts)] = None
        return parts
    if hasattr(thing, "remembers"):
        return {key: reduce(_member, name.split("."), thing) for key, name in _attributes(thing).items()}
    return None


def _leaves(thing: Any, path: str, stored: Mapping[str, Floats]) -> Iterator[tuple[str, Any]]:
    parts = _parts(thing, path, stored)
    if parts is not None:
        for key, part in parts.items():
            yield from _leaves(part, f"{path}.{key}", stored)
    elif thing is not None or path in stored:
        yield path, thing


def _is_numeric(leaf: Any) -> bool:
    return (
        isinstance(leaf, np.ndarray | np.generic | int | float) and np.asarray(leaf).dtype.kind in "biufcmM"
    )


def _live_arrays(thing: Any, path: str = "") -> StateDict:
    arrays = {}
    for key, leaf in _leaves(thing, path, {}):
        if not _is_numeric(leaf):
            fault = "does not exist" if leaf is ABSENT else f"holds a {type(leaf).__name__}, not numbers"
            raise RunError(f"{key.lstrip('.')} is listed in `remembers`, but {fault}")
        arrays[key] = np.asarray(leaf)
    return arrays
