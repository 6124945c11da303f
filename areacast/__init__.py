"""Areacast: a distributed forecaster and simulator for power grids.

Each command is also a function of this package. A name is imported when it is first used, so that the
command line starts quickly.
"""

import importlib
from typing import Any

from areacast import installation

# The module that defines each public name. No module directly in this package may have one of these names,
# because importing it would replace the function.
_MODULES = {
    "AreaPlan": "areacast.planning.api",
    "Grid": "cases.grid",
    "InputError": "cases.errors",
    "RunError": "cases.errors",
    "Stopped": "cases.errors",
    "run": "areacast.gridrun.api",
    "watch": "areacast.watching.api",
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
    "inspect": "areacast.inspection.loads",
    "inspect_pmu": "areacast.inspection.pmu",
    "inspect_tags": "areacast.inspection.tags",
    "plan": "areacast.planning.api",
    "power_flow": "areacast.flow.batch",
    "powerflow": "areacast.flow.distributed",
    "contingencies": "areacast.flow.outages.api",
    "bench": "areacast.benchmark.api",
    "forecast": "areacast.dayahead.api",
}

# These names only read files and streams, and so they also work on Windows.
_PORTABLE = (
    "Grid",
    "InputError",
    "RunError",
    "Stopped",
    "SeriesTable",
    "load_case",
    "inspect",
    "inspect_pmu",
    "inspect_tags",
    "Predictor",
)

__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'areacast' has no attribute {name!r}")
    unsupported = None if name in _PORTABLE else installation.unsupported_system()
    if fault := unsupported or installation.shadowed_package():
        raise ImportError(fault)
    globals()[name] = getattr(importlib.import_module(_MODULES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(_MODULES)
