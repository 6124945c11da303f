"""What a resumed run takes over from the stored one, and what it may not change."""

from collections.abc import Mapping
from typing import Any

from areacast.gridrun.config.settings import PATH_KEYS, checked
from areacast.gridrun.config.toml_file import merged
from areacast.gridrun.setup.inputs import READING_KEYS
from areacast.gridrun.storage.format1 import upgraded_settings
from cases.errors import InputError

# These leave the results as they are. Files and the way they are read are compared by their content.
FREE_KEYS = {
    *("hours", "block", "checkpoint_every", "timeout", "report", "figures"),
    *PATH_KEYS,
    *READING_KEYS,
    *("series", "value"),
} - {"timezone", "bus_areas"}


def inherited(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The stored settings apply wherever none is given."""
    given = {key: value for key, value in given.items() if not (value is None and key.endswith("experts"))}
    settings = merged(upgraded_settings(stored), given)
    for key, value in _flat(settings).items():
        described = value if isinstance(value, list) else [value]
        if any(isinstance(item, str) and item.startswith("<") for item in described):
            raise InputError(f"the run had a Python object for {key}; to resume it, pass that again")
    return settings


def check_same(stored: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Both are `Settings.record`s."""
    # A setting that a later release added is not in an older record, and counts as its default.
    before, after = _flat(merged(checked({"case": ""}).record(), upgraded_settings(stored))), _flat(now)
    changed = [key for key in before | after if key not in FREE_KEYS and before.get(key) != after.get(key)]
    if changed:
        differences = "; ".join(
            f"{key} was {before.get(key)!r} and is now {after.get(key)!r}" for key in changed
        )
        raise InputError(f"cannot resume with changed settings: {differences}")


def _flat(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= _flat(value, f"{prefix}{key}.") if type(value) is dict else {f"{prefix}{key}": value}
    return flat
