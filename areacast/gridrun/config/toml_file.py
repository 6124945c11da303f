"""Settings from a TOML file, and from KEY=VALUE words."""

import codecs
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from areacast.gridrun.config.settings import PATH_KEYS, anchored
from cases.errors import InputError

LARGEST_BYTES = 10_000_000
EXPERT_KEYS = ("experts", "state_experts", "use")


def read_config(path: Path) -> dict[str, Any]:
    """File names in it are taken from the file's own folder."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > LARGEST_BYTES:
        raise InputError(f"{path} is too large for a config file")
    try:
        settings = _tidied(tomllib.loads(_decoded(content, path)), path.parent)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    return {
        key: anchored(value, path.parent, key) if key in (*PATH_KEYS, "save_measurements") else value
        for key, value in settings.items()
    }


def assigned(words: Iterable[str]) -> dict[str, Any]:
    """`world.noise=2` and the like. A value that is not TOML is taken as text."""
    settings: dict[str, Any] = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {word!r}")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        for part in reversed(key.strip().split(".")):
            value = {part: value}
        settings = merged(settings, _tidied(value, Path()))
    return settings


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Sections merge key by key."""
    result = {str(key): value for key, value in base.items()}
    for key, value in changes.items():
        is_section = type(value) is dict and key not in PATH_KEYS
        below = result.get(str(key))
        result[str(key)] = merged(below if type(below) is dict else {}, value) if is_section else value
    return result


def _decoded(content: bytes, path: Path) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:  # harmless in a comment, but a name must not be guessed at
        text = content.decode("utf-8", errors="replace")
        for number, line in enumerate(text.splitlines(), 1):
            if "\ufffd" in line.partition("#")[0]:
                raise InputError(f"{path}, line {number}, is not UTF-8; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _tidied(value: Any, folder: Path, key: str = "") -> Any:
    """Keys may be spelt as the flags are. A predictor's source file is found from the folder."""
    if isinstance(value, dict):
        names = {name: name if "use" in value else name.lower().replace("-", "_") for name in value}
        return {names[name]: _tidied(item, folder, names[name]) for name, item in value.items()}
    if isinstance(value, list):
        return [_tidied(item, folder, key) for item in value]
    if key in EXPERT_KEYS and isinstance(value, str) and ".py:" in value:
        return str(folder.resolve() / value)
    return value
