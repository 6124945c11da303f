"""Meters as files know them: by the user's names, and in MW, Mvar and degrees."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cases.arrays import Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.measurements.injections import Injections
from cases.measurements.meters import (
    ANGLES,
    AT_INJECTION,
    AT_NODE,
    IN_DC_MODEL,
    POWERS,
    MeterKind,
    Meters,
    Readings,
)
from cases.measurements.noise import Accuracy, MeterNoise
from cases.measurements.rows import SignalName
from cases.tabular.names import listing

AT_LOAD = (MeterKind.LOAD_P, MeterKind.LOAD_Q)
LARGEST_READING = 1e12  # Some recorders write a huge number in place of a missing reading.


class LocatedMeters(NamedTuple):
    """The meters that the model can use, in a fixed order, and the column of each in a file's table."""

    meters: Meters
    columns: Ints
    notes: tuple[str, ...]


class MeterNames:
    """Translates between a grid's meters and the kinds and elements of measurement files."""

    def __init__(self, grid: Grid, injections: Injections) -> None:
        self.grid = grid
        ids = grid.bus_ids.astype(str).tolist()
        numbered = list(enumerate(injections.bus))
        loads = {ids[bus]: index for index, bus in numbered[injections.loads]}
        generators = {ids[bus]: index for index, bus in numbered[injections.generators]}
        nodes = {ids[bus]: int(grid.node[bus]) for bus in grid.supplied_buses}
        branches = {name.lower(): branch for branch, name in enumerate(grid.branch_ids)}
        self.elements: dict[MeterKind, dict[str, int]] = (
            dict.fromkeys(MeterKind, branches)
            | dict.fromkeys(AT_NODE, nodes)
            | dict.fromkeys(AT_INJECTION, generators)
            | dict.fromkeys(AT_LOAD, loads)
        )

    def of(self, meters: Meters) -> list[SignalName]:
        """A node that several buses share is named after the first of them."""
        names = {
            kind: {element: name for name, element in reversed(named.items())}
            for kind, named in self.elements.items()
        }
        kinds = map(MeterKind, meters.kind.tolist())
        return [
            SignalName(kind.name.lower(), names[kind][element])
            for kind, element in zip(kinds, meters.element.tolist(), strict=True)
        ]

    def possible_meters(self, dc_model: bool) -> Meters:
        """Every meter that the grid could have, sorted by kind and element."""
        return Meters.of(
            {
                kind: np.unique(list(named.values())).astype(int)
                for kind, named in self.elements.items()
                if not dc_model or kind in IN_DC_MODEL
            }
        )

    def locate(self, signals: Sequence[SignalName], values: Floats, dc_model: bool) -> LocatedMeters:
        """Find the meters of a file's signals. `values` is (steps, signals)."""
        found, out_of_service = [], []
        for column, signal in enumerate(signals):
            if signal.kind == "temperature":
                continue
            kind = MeterKind[signal.kind.upper()]
            if signal.element not in self.elements[kind]:
                if kind in POWERS and not np.nan_to_num(values[:, column]).any():
                    # This meter shows nothing, so it does not matter that the case lacks its element.
                    continue
                if self._is_out_of_service(kind, signal.element):
                    out_of_service.append(f"{signal.kind} {signal.element}")
                    continue
                raise self._unknown(kind, signal)
            if not dc_model or kind in IN_DC_MODEL:
                found.append((int(kind), self.elements[kind][signal.element], column))
        if not found:
            raise InputError("none of the measurements can be used in this model")
        kinds, elements, columns = np.array(sorted(found)).T
        note = f"These readings are left out, as the case has no supply there: {listing(out_of_service)}."
        return LocatedMeters(Meters(kinds, elements), columns, (note,) if out_of_service else ())

    def find(self, signal: SignalName, dc_model: bool) -> Meters | None:
        """The meter of one signal, or None if the model has no use for it."""
        if signal.kind == "temperature":
            return None
        kind = MeterKind[signal.kind.upper()]
        if signal.element in self.elements[kind]:
            meter = Meters.of({kind: np.array([self.elements[kind][signal.element]])})
            return meter if not dc_model or kind in IN_DC_MODEL else None
        if self._is_out_of_service(kind, signal.element):
            return None
        raise self._unknown(kind, signal)

    def _unknown(self, kind: MeterKind, signal: SignalName) -> InputError:
        reason = self._why_unknown(kind, signal.element)
        return InputError(f"the measurements have {signal.kind} of {signal.element!r}, but {reason}")

    def _is_out_of_service(self, kind: MeterKind, element: str) -> bool:
        if kind in (*AT_INJECTION, *AT_NODE):
            return element in self.grid.bus_ids[self.grid.node < 0].astype(str)
        return element in unmodelled_branches(self.grid)

    def _why_unknown(self, kind: MeterKind, element: str) -> str:
        grid = self.grid
        if kind not in (*AT_INJECTION, *AT_NODE):
            example = grid.branch_ids[0]
            return f"{grid.name} has no such branch; its branches are named like {example!r}"
        if element not in grid.bus_ids[grid.supplied_buses].astype(str):
            return f"{grid.name} has no such bus"
        return f"{grid.name} has no {'load' if kind in AT_LOAD else 'generator'} there; add one to the case"


def unmodelled_branches(grid: Grid) -> set[str]:
    """The names, in lower case, of the branches that the case has and that its network lacks."""
    others = grid.open_branches
    names = {*others.ids, *others.unsupplied_ids, *others.unusable_ids} - set(grid.branch_ids)
    return {name.lower() for name in names}


def file_units(meters: Meters, base_mva: float) -> Floats:
    """(meters,) the factor from per unit and radians to MW, Mvar and degrees."""
    return np.select([meters.are(*POWERS), meters.are(*ANGLES)], [base_mva, 180 / np.pi], 1.0)


class UnitConverter:
    """Converts readings from a file's units, and gives the usual accuracy to those without a deviation."""

    def __init__(self, meters: Meters, accuracy: Accuracy, base_mva: float) -> None:
        self.factor, self.noise = file_units(meters, base_mva), MeterNoise(meters, accuracy, base_mva)

    def to_per_unit(self, readings: Readings) -> Readings:
        value = np.where(np.abs(readings.value) < LARGEST_READING, readings.value / self.factor, np.nan)
        return Readings(
            value, np.where(np.isnan(readings.std), self.noise.std(value), readings.std / self.factor)
        )
