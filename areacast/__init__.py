"""Areacast: a distributed forecaster and simulator for power grids.

Each command is a function here. Names load on first use, which keeps the command line quick.
"""

import importlib
from typing import Any

# A home module never shares its export's name: importing it would replace the export.
_HOMES = {
    "AreaPlan": "areacast.planning.api",
    "Grid": "cases.grid",
    "InputError": "cases.errors",
    "RunError": "cases.errors",
    "Stopped": "cases.errors",
    "run": "areacast.gridrun.api",
    "Forecaster": "areacast.gridrun.live",
    "Forecasts": "areacast.gridrun.live",
    "Predictor": "areas.prediction.experts",
    "Run": "areacast.results",
    "open_run": "areacast.results",
    "doctor": "areacast.parallel.diagnosis",
    "report": "areacast.reporting.api",
    "compare": "areacast.reporting.comparison",
    "SeriesTable": "cases.loads.series",
    "load_case": "cases.grids.catalogue",
    "inspect": "areacast.inspection",
    "plan": "areacast.planning.api",
    "power_flow": "areacast.flow.batch",
    "powerflow": "areacast.flow.distributed",
    "bench": "areacast.benchmark.study",
    "forecast": "areacast.dayahead.api",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'areacast' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(_HOMES)
