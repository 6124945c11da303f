"""Checking the experts that a run names, and loading users' own."""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from areas.prediction.catalogue import BUILT_IN_NAMES, DAY_AHEAD, is_day_ahead, is_predictor
from cases.errors import InputError
from cases.tabular.names import resolve


def loaded(expert: Any) -> Any:
    """A built-in name, or a user's predictor as an object.

    The user's may be an object, a class, "package.module:Class", "file.py:Class", or a dict with one of these
    under "use" and the class's arguments beside it.
    """
    arguments: dict[str, Any] = {}
    if isinstance(expert, dict):
        arguments = dict(expert)
        if (expert := arguments.pop("use", None)) is None:
            raise InputError('a predictor with arguments needs its class, as in use = "sklearn.svm:SVR"')
    if isinstance(expert, str) and (":" not in expert or is_day_ahead(expert)):
        if arguments:
            raise InputError(f"the built-in predictor {expert!r} takes no arguments here")
        return _built_in(expert)
    thing = _imported(expert) if isinstance(expert, str) else expert
    if not is_predictor(thing):
        raise InputError(f"{expert!r} is no predictor: it needs `predict`, and `learn` or `fit`")
    try:
        return thing(**arguments) if isinstance(thing, type) else thing
    except TypeError as error:
        raise InputError(f"cannot build the predictor {expert!r}: {error}") from None


def _built_in(name: str) -> str:
    if not is_day_ahead(name):
        return resolve(name, list(BUILT_IN_NAMES), "predictor")
    from areas.dayahead.catalogue import NAMES

    return resolve(name, [DAY_AHEAD + model for model in NAMES], "predictor")


def _imported(reference: str) -> Any:
    source, _, name = reference.rpartition(":")
    path = Path(source if source.endswith(".py") else f"{source}.py")
    try:
        module = (
            _from_file(path) if source.endswith(".py") or path.is_file() else importlib.import_module(source)
        )
        return getattr(module, name)
    except (ImportError, OSError, AttributeError, SyntaxError, ValueError) as error:
        raise InputError(f"cannot load the predictor {reference!r}: {error}") from None


def _from_file(path: Path) -> ModuleType:
    """The module is left unregistered, so its classes travel to other ranks whole and need no shared file."""
    spec = importlib.util.spec_from_file_location(f"_areacast_user_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    finally:
        del sys.modules[spec.name]
    return module
