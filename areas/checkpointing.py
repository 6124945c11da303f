"""What an object has learnt, as plain arrays: the content of a checkpoint.

An object takes part through a class attribute, `remembers`, which names the attributes that change as it
runs. Areacast's own classes give a dict from each stored key to its attribute. Released checkpoints hold
those keys, so a key must stay as it is when its attribute is renamed. Users' predictors may give a tuple of
attribute names instead, which then serve as the keys.

Each remembered attribute is an array, a number, another such object, or a list or dict of those. An array may
change its shape or begin as None, and a list of arrays or numbers may grow. Everything else about the object
must follow from its constructor's arguments.
"""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cases.arrays import Floats
from cases.errors import RunError

LAYOUT = ":layout"
ABSENT = object()


def _attributes(thing: Any) -> dict[str, str]:
    """The attribute behind each stored key."""
    if isinstance(thing.remembers, dict):
        return thing.remembers
    names = [thing.remembers] if isinstance(thing.remembers, str) else thing.remembers
    return {name: name for name in names}


def _parts(thing: Any, path: str, memory: Mapping[str, Floats]) -> dict[Any, Any] | None:
    """The named parts of a container or a remembering object. A list has room for all that `memory` holds."""
    if isinstance(thing, dict):
        return thing
    if isinstance(thing, list):
        parts = dict(enumerate(thing))
        while f"{path}.{len(parts)}" in memory:
            parts[len(parts)] = None
        return parts
    if hasattr(thing, "remembers"):
        return {key: getattr(thing, name, ABSENT) for key, name in _attributes(thing).items()}
    return None


def _leaves(thing: Any, path: str, memory: Mapping[str, Floats]) -> Iterator[tuple[str, Any]]:
    parts = _parts(thing, path, memory)
    if parts is not None:
        for name, part in parts.items():
            yield from _leaves(part, f"{path}.{name}", memory)
    elif thing is not None or path in memory:
        yield path, thing


def _is_numeric(leaf: Any) -> bool:
    return (
        isinstance(leaf, np.ndarray | np.generic | int | float) and np.asarray(leaf).dtype.kind in "biufcmM"
    )


def _views(thing: Any, path: str = "") -> dict[str, Floats]:
    memory = {}
    for key, leaf in _leaves(thing, path, {}):
        if not _is_numeric(leaf):
            fault = "does not exist" if leaf is ABSENT else f"holds a {type(leaf).__name__}, not numbers"
            raise RunError(f"{key.lstrip('.')} is listed in `remembers`, but {fault}")
        memory[key] = np.asarray(leaf)
    return memory


def state_dict(thing: Any, path: str = "") -> dict[str, Floats]:
    """Copies of all that `thing` remembers, by path."""
    return {key: array.copy() for key, array in _views(thing, path).items()}


def load_state_dict(thing: Any, memory: Mapping[str, Floats], path: str = "") -> Any:
    """Put what `state_dict` gave back into a newly built `thing`, and return it."""
    parts = _parts(thing, path, memory)
    if parts is None:
        if thing is None and path not in memory:
            return None
        stored = memory[path]
        return np.array(stored) if stored.ndim or isinstance(thing, np.ndarray) else stored.item()
    if isinstance(thing, list):
        thing[:] = parts.values()
    for name, part in parts.items():
        restored = load_state_dict(part, memory, f"{path}.{name}")
        if isinstance(thing, dict | list):
            thing[name] = restored
        else:
            setattr(thing, _attributes(thing)[name], restored)
    return thing


class Checkpointer:
    """Keeps the memory of a newly built thing, and tells whether a stored memory came from one like it.

    The layout is a digest of the paths and shapes that the thing begins with. It changes when a later
    release, or a user's edit, changes what is remembered.
    """

    def __init__(self, thing: Any) -> None:
        self.thing = thing
        shapes = sorted((key, getattr(leaf, "shape", ())) for key, leaf in _leaves(thing, "", {}))
        self.layout = np.frombuffer(hashlib.sha256(repr(shapes).encode()).digest(), np.uint8)

    def state_dict(self) -> dict[str, Floats]:
        """Not copies: store or send them before the thing runs on."""
        return _views(self.thing) | {LAYOUT: self.layout}

    def fits(self, memory: Mapping[str, Floats]) -> bool:
        """Whether `load_state_dict` would find all that it needs, and leave nothing out."""
        keys = {key for key, _ in _leaves(self.thing, "", memory)} | {LAYOUT}
        return keys == set(memory) and np.array_equal(memory[LAYOUT], self.layout)

    def load_state_dict(self, memory: Mapping[str, Floats]) -> None:
        load_state_dict(self.thing, memory)
