"""Finds the module that reports on each kind of result folder."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol, cast

from areacast.reporting.content import Document
from cases.errors import InputError

MODULES = {"run": "grid.document", "forecast": "forecast", "bench": "bench"}


class ScoreName(NamedTuple):
    """The name of a row in a comparison, within a group of rows such as those of one horizon."""

    group: str
    name: str


class ReportKind(Protocol):
    """The functions that each of those modules has."""

    def horizons(self, summary: Mapping[str, Any]) -> list[int]:
        """Return the horizons between which the reader can choose."""

    def document(self, folder: Path, summary: Mapping[str, Any], horizon: int | None = None) -> Document:
        """Build the report. If `horizon` is given, the sections show only that one."""

    def scores(self, summary: Mapping[str, Any]) -> dict[ScoreName, float | None]:
        """Return the figures that `compare` shows side by side."""

    def conditions(self, summary: Mapping[str, Any]) -> dict[str, Any]:
        """Return the settings and facts that may explain a difference between two runs."""


def kind_of(folder: Path, summary: Mapping[str, Any]) -> ReportKind:
    if (name := str(summary.get("kind"))) not in MODULES:
        raise InputError(f"{folder} holds no grid run, load forecast or benchmark")
    return cast(ReportKind, importlib.import_module(f"areacast.reporting.{MODULES[name]}"))
