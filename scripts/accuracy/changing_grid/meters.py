"""The measurement file of a true grid, with the meters and the accuracy of the project's benchmark."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Complexes, Floats, Ints
from scripts.accuracy.changing_grid.true_grid import Truth

PMU_ANGLE_DEG = np.degrees(0.0005)


@dataclass(frozen=True)
class Metering:
    """Attributes:
    reported: the kinds among "status", "tap" and "shunt" that the file has.
    unmetered: branches, from 1, that have no meter of any kind.
    wrong, missing: the shares of the readings that are off by 10 to 100 deviations, and that are absent.
    """

    reported: Collection[str] = ()
    unmetered: Collection[int] = ()
    turning_angles: bool = False
    wrong: float = 0.0
    missing: float = 0.0
    seed: int = 0


class _MeterGroup(NamedTuple):
    """The true values and the deviations are (hours, elements)."""

    kind: str
    elements: Ints
    value: Floats
    std: Floats | float


def measure(truth: Truth, pmu_buses: Collection[int], metering: Metering) -> pd.DataFrame:
    """Each meter has the same noise whatever else differs, so that runs can be compared closely."""
    random, hours = np.random.default_rng([metering.seed, 4]), len(truth.times)
    turn = random.uniform(-180, 180, (hours, 1)) * metering.turning_angles
    parts = []
    for signals in _signals(truth, np.isin(truth.bus_ids, list(pmu_buses))):
        shape = signals.value.shape
        gross = (
            random.choice([-1, 1], shape)
            * random.uniform(10, 100, shape)
            * (random.uniform(size=shape) < metering.wrong)
        )
        value = signals.value + signals.std * (random.normal(size=shape) + gross)
        value[random.uniform(size=shape) < metering.missing] = np.nan
        if signals.kind in ("pmu_va", "pmu_ia", "pmu_ia_to"):
            value = (value + turn + 180) % 360 - 180
        if signals.kind.startswith(("flow", "pmu_i")):
            value[:, np.isin(signals.elements, list(metering.unmetered))] = np.nan
        parts.append(_rows(truth.times, signals.kind, signals.elements, value))
    parts += [changes(truth, kind) for kind in metering.reported]
    return pd.concat(parts, ignore_index=True).astype({"kind": "category"})


def changes(truth: Truth, kind: str) -> pd.DataFrame:
    """The first status, tap or shunt of each element, and then its changes."""
    branches = np.arange(1, len(truth.ends) + 1)
    elements, value = {
        "status": (branches, truth.closed.astype(float)),
        "tap": (branches, np.where(truth.tap == 0, np.nan, truth.tap)),
        "shunt": (truth.bus_ids, truth.shunt_mvar),
    }[kind]
    is_news = np.diff(value, axis=0, prepend=np.nan) != 0
    return _rows(truth.times, kind, elements, np.where(is_news, value, np.nan))


def _signals(truth: Truth, has_pmu: Floats) -> Iterator[_MeterGroup]:
    buses, branches = truth.bus_ids, np.arange(1, len(truth.ends) + 1)
    yield from _powers("load", buses[truth.has_load], truth.load[:, truth.has_load], 0.01)
    yield from _powers("gen", buses[truth.has_generator], truth.generation[:, truth.has_generator], 0.01)
    yield from _powers("flow", branches, truth.flow, 0.1)
    yield _MeterGroup("vm", buses, np.abs(truth.voltage), 0.004)
    yield from _phasors("pmu_vm", "pmu_va", buses[has_pmu], truth.voltage[:, has_pmu])
    for end, suffix in enumerate(("", "_to")):
        seen = has_pmu[truth.ends[:, end]]
        yield from _phasors(f"pmu_im{suffix}", f"pmu_ia{suffix}", branches[seen], truth.current[:, seen, end])


def _powers(prefix: str, elements: Ints, power: Complexes, floor_mva: float) -> Iterator[_MeterGroup]:
    std = 0.01 * np.abs(power) + floor_mva
    yield _MeterGroup(f"{prefix}_p", elements, power.real, std)
    yield _MeterGroup(f"{prefix}_q", elements, power.imag, std)


def _phasors(magnitude: str, angle: str, elements: Ints, phasor: Complexes) -> Iterator[_MeterGroup]:
    yield _MeterGroup(magnitude, elements, np.abs(phasor), 0.001 * np.abs(phasor))
    yield _MeterGroup(angle, elements, np.degrees(np.angle(phasor)), PMU_ANGLE_DEG)


def _rows(times: pd.DatetimeIndex, kind: str, elements: Ints, value: Floats) -> pd.DataFrame:
    hour, column = np.nonzero(~np.isnan(value))
    return pd.DataFrame(
        {"time": times[hour], "kind": kind, "element": elements[column], "value": value[hour, column]}
    )
