"""Recorded measurements as a source, and meters by the names and in the units that files use."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from areacast.gridrun.sources.source import ScanBlock, digest
from cases.arrays import Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.measurements.meters import (
    ANGLES,
    AT_NODE,
    IN_DC_MODEL,
    POWERS,
    Accuracy,
    Injections,
    MeterKind,
    MeterNoise,
    Meters,
)
from cases.measurements.reader import Channel, MeasurementTable


def element_names(grid: Grid, units: Injections) -> dict[MeterKind, dict[str, int]]:
    """For each kind of meter, the element that each name stands for."""
    ids = grid.bus_ids.astype(str).tolist()
    loads = {ids[bus]: unit for unit, bus in enumerate(units.bus[: units.loads])}
    generators = {ids[bus]: unit for unit, bus in enumerate(units.bus) if unit >= units.loads}
    nodes = {ids[bus]: int(grid.node[bus]) for bus in grid.supplied_buses}
    branches = {name.lower(): branch for branch, name in enumerate(grid.branch_ids)}
    special = {
        MeterKind.LOAD_P: loads,
        MeterKind.LOAD_Q: loads,
        MeterKind.GEN_P: generators,
        MeterKind.GEN_Q: generators,
    }
    return {kind: special.get(kind, nodes if kind in AT_NODE else branches) for kind in MeterKind}


def meter_names(grid: Grid, units: Injections, meters: Meters) -> list[Channel]:
    names = {
        kind: {element: name for name, element in reversed(found.items())}
        for kind, found in element_names(grid, units).items()
    }
    kinds = map(MeterKind, meters.kind.tolist())
    return [
        (kind.name.lower(), names[kind][at]) for kind, at in zip(kinds, meters.element.tolist(), strict=True)
    ]


def file_units(meters: Meters, base_mva: float) -> Floats:
    """(meters,) the factor from per unit and radians to MW, Mvar and degrees."""
    return np.select([meters.are(*POWERS), meters.are(*ANGLES)], [base_mva, 180 / np.pi], 1.0)


def locate(
    grid: Grid, units: Injections, named: Sequence[Channel], values: Floats, width: int
) -> tuple[Meters, Ints]:
    """The meters that the model can use, in a fixed order, and the column of (steps, channels) for each."""
    names, found = element_names(grid, units), []
    for column, (word, name) in enumerate(named):
        if word == "temperature":
            continue
        kind = MeterKind[word.upper()]
        if name not in names[kind]:
            if kind in POWERS and not np.nan_to_num(values[:, column]).any():
                continue  # a meter that shows nothing, on something that the case does not have
            raise InputError(f"the measurements have {word} of {name!r}, but {_lack(grid, kind, name)}")
        if width == 2 or kind in IN_DC_MODEL:
            found.append((int(kind), names[kind][name], column))
    if not found:
        raise InputError("none of the measurements can be used in this model")
    kinds, elements, columns = np.array(sorted(found)).T
    return Meters(kinds, elements), columns


def _lack(grid: Grid, kind: MeterKind, name: str) -> str:
    if kind >= MeterKind.FLOW_P and kind not in AT_NODE:
        return (
            f"{grid.name} has no such branch in service; its branches are named like {grid.branch_ids[0]!r}"
        )
    if name not in grid.bus_ids[grid.supplied_buses].astype(str):
        return f"{grid.name} has no such bus in service"
    return (
        f"{grid.name} has no {'load' if kind < MeterKind.GEN_P else 'generator'} there; add one to the case"
    )


class Calibration:
    """Readings from file units, with the usual accuracy where no standard deviation is given."""

    def __init__(self, meters: Meters, accuracy: Accuracy, base_mva: float) -> None:
        self.factor, self.noise = file_units(meters, base_mva), MeterNoise(meters, accuracy, base_mva)

    def readings(self, values: Floats, std: Floats) -> Floats:
        values = np.where(np.abs(values) < 1e12, values / self.factor, np.nan)
        return np.stack([values, np.where(np.isnan(std), self.noise.std(values), std / self.factor)])


class RecordedMeasurements:
    remembers = ()

    def __init__(
        self, grid: Grid, units: Injections, table: MeasurementTable, accuracy: Accuracy, width: int
    ) -> None:
        self.table = table
        self.meters, self.columns = locate(grid, units, table.channels, table.values, width)
        self.calibration = Calibration(self.meters, accuracy, grid.base_mva)
        weather = [column for column, (kind, _) in enumerate(table.channels) if kind == "temperature"]
        self.temperature = gapless(pd.DataFrame(table.values[:, weather]).mean(axis=1))

    def take(self, first: int, count: int) -> ScanBlock:
        span = slice(first, first + count)
        readings = self.calibration.readings(
            self.table.values[span, self.columns], self.table.std[span, self.columns]
        )
        return ScanBlock(self.table.times[span], readings, self.temperature[span], None)

    def fingerprint(self, steps: int) -> str:
        block = self.take(0, steps)
        return digest(
            block.times.as_unit("s").asi8,
            block.readings,
            block.temperature,
            self.meters.kind,
            self.meters.element,
        )


def gapless(temperature: pd.Series) -> Floats:
    """Gaps hold the last value, and 0 before the first. A series with no value at all stays empty."""
    held: Floats = (temperature.ffill().fillna(0) if temperature.notna().any() else temperature).to_numpy(
        float
    )
    return held
