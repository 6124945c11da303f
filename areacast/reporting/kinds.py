"""The module that knows each kind of result folder."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, cast

from areacast.reporting.content import Document
from cases.errors import InputError

MODULES = {"run": "grid.document", "forecast": "forecast", "bench": "bench"}


class Kind(Protocol):
    def horizons(self, summary: Mapping[str, Any]) -> list[int]: ...

    def document(self, folder: Path, summary: Mapping[str, Any], horizon: int | None = None) -> Document:
        """With `horizon`, the sections show that one alone."""

    def measures(self, summary: Mapping[str, Any]) -> dict[tuple[str, str], float | None]:
        """The figures that `compare` sets side by side, by group and name."""

    def conditions(self, summary: Mapping[str, Any]) -> dict[str, Any]:
        """The settings and facts that may explain a difference between two runs."""


def kind_of(folder: Path, summary: Mapping[str, Any]) -> Kind:
    if (name := str(summary.get("kind"))) not in MODULES:
        raise InputError(f"{folder} holds no grid run, load forecast or benchmark")
    return cast(Kind, importlib.import_module(f"areacast.reporting.{MODULES[name]}"))
