"""The buses of a PSS/E case, as the other records refer to them."""

import cmath
import math

from cases.errors import InputError
from cases.grids.equipment.model import NO_VOLTAGE, BusEntry, Equipment
from cases.grids.psse.records import SMALLEST_POSITIVE, PsseRecord

LOAD_BUS, GENERATOR_BUS, SWING_BUS, ISOLATED_BUS = BUS_TYPES = (1, 2, 3, 4)


class PsseBuses:
    """Adds the buses to the equipment, and finds their positions there."""

    def __init__(self, records: list[PsseRecord], equipment: Equipment) -> None:
        if not records:
            raise InputError("the case has no bus data")
        self._records, self._entries = records, equipment.buses
        self._position: dict[int, int] = {}
        self.types = [record.code("ide", BUS_TYPES, LOAD_BUS) for record in records]
        for record, bus_type in zip(records, self.types, strict=True):
            if (number := record.integer("ibus")) in self._position or number < 1:
                record.reject("ibus", "must be positive, and differ from that of every other bus")
            vm_pu, va_deg = record.number("vm", 1.0), record.number("va", 0.0)
            entry = BusEntry(
                number,
                voltage=cmath.rect(vm_pu, math.radians(va_deg)) if 0.1 < vm_pu < 3 else NO_VOLTAGE,
                in_service=bus_type != ISOLATED_BUS,
                is_slack=bus_type == SWING_BUS,
                area=record.integer("area", 1),
                vm_min_pu=record.number("nvlo", math.nan),
                vm_max_pu=record.number("nvhi", math.nan),
                base_kv=record.optional("baskv"),
            )
            self._position[number] = equipment.add_bus(entry)

    def at(self, record: PsseRecord, name: str = "ibus") -> int:
        """Return the position of the bus in this field. A minus sign only marks the metered end."""
        if (position := self._position.get(abs(record.integer(name)))) is None:
            record.reject(name, "is not in the bus data")
        return position

    def regulated(self, record: PsseRecord, name: str, own: int) -> int:
        """Return the bus that a device regulates. As in PSS/E, another bus must be of type 1 or 2."""
        if record.integer(name, 0) == 0 or self.types[own] == SWING_BUS:
            return own
        other = self.at(record, name)
        return other if self.types[other] in (LOAD_BUS, GENERATOR_BUS) else own

    def vm_pu(self, bus: int) -> float:
        """Return the stored magnitude, or 1 if there is none."""
        voltage = self._entries[bus].voltage
        return 1.0 if cmath.isnan(voltage) else abs(voltage)

    def base_kv(self, bus: int, user: PsseRecord) -> float:
        if (base_kv := self._records[bus].number("baskv", 0)) < SMALLEST_POSITIVE:
            user.fail(f"gives a voltage in kV, but bus {self._entries[bus].number} has no base voltage")
        return base_kv


def branch_name(record: PsseRecord) -> str:
    """Return FROM-TO-CIRCUIT, with the third bus before the circuit for three windings."""
    numbers = (abs(record.integer(name, 0)) for name in ("ibus", "jbus", "kbus"))
    return record.text("branch_name") or "-".join([*map(str, filter(None, numbers)), record.text("ckt", "1")])
