"""Two- and three-winding transformers, in each of PSS/E's winding, impedance and magnetising codes."""

import math
from typing import NamedTuple

import numpy as np

from cases.grids.equipment.model import BranchEntry, BusEntry, Equipment
from cases.grids.psse.buses import PsseBuses, branch_name
from cases.grids.psse.records import PsseRecord, PsseTables
from cases.tap_changers import MOST_POSITIONS

RATIO_IN_KV, RATIO_OF_NOMINAL = 2, 3  # These are values of CW. With 1, a ratio is in pu of the bus's base.
ON_SYSTEM_BASE, AS_LOAD_LOSS = 1, 3  # These are values of CZ. With 2, impedances are on the windings' base.
PHASE_SHIFT_CONTROLS = (3, 5)
# Each status of a three-winding transformer keeps these windings in service.
CLOSED_WINDINGS = {0: (), 1: (1, 2, 3), 2: (1, 3), 3: (1, 2), 4: (2, 3)}
WATTS_PER_MW = 1e6

CorrectionTables = dict[int, dict[float, complex]]


class _Winding(NamedTuple):
    """`ratio` is in pu of the bus's base voltage, and `correction` multiplies the winding's impedance."""

    bus: int
    ratio: float
    shift: float
    rating_mva: float
    correction: complex
    tap_ratios: tuple[float, ...]


def add_transformers(tables: PsseTables, buses: PsseBuses, equipment: Equipment) -> None:
    corrections: CorrectionTables = {}
    for point in tables.records["impcor"]:
        if factor := point.pair("refact", "imfact"):
            corrections.setdefault(point.integer("itable"), {})[point.number("tap", 0)] = factor
    for record in tables.records["transformer"]:
        count = 3 if record.integer("kbus", 0) else 2
        windings = [_winding(record, number, buses, corrections) for number in range(1, count + 1)]
        magnetising = _magnetising_admittance(record, buses, equipment.base_mva)
        add = _add_three_windings if count == 3 else _add_two_windings
        add(record, windings, magnetising, equipment)


def _add_two_windings(
    record: PsseRecord, windings: list[_Winding], magnetising: complex, equipment: Equipment
) -> None:
    """PSS/E has a ratio on either side of the impedance. Moving the second across scales the impedance."""
    first, second = windings
    impedance = _impedance(record, "1_2", equipment.base_mva) * first.correction * second.ratio**2
    equipment.branches.append(
        BranchEntry(
            branch_name(record),
            first.bus,
            second.bus,
            record.in_service(),
            impedance,
            from_shunt=magnetising,
            ratio=first.ratio / second.ratio,
            shift=first.shift,
            rating_mva=first.rating_mva,
            tap_ratios=tuple(ratio / second.ratio for ratio in first.tap_ratios),
        )
    )


def _add_three_windings(
    record: PsseRecord, windings: list[_Winding], magnetising: complex, equipment: Equipment
) -> None:
    """Each winding is a branch from its bus to a hidden star point."""
    between = np.array([_impedance(record, pair, equipment.base_mva) for pair in ("1_2", "2_3", "3_1")])
    correction = np.array([winding.correction for winding in windings])
    corrects_pairs = record.code("zcod", (0, 1), 0) == 1
    if corrects_pairs:
        between *= correction
    # A winding's own impedance is half the sum, less the impedance between the other two.
    own = (between.sum() / 2 - np.roll(between, -1)) * (1 if corrects_pairs else correction)
    closed = CLOSED_WINDINGS[record.code("stat", CLOSED_WINDINGS, 1)]
    star = equipment.add_bus(BusEntry(None))
    equipment.branches += [
        BranchEntry(
            f"{branch_name(record)}-w{number}",
            winding.bus,
            star,
            number in closed,
            impedance,
            from_shunt=magnetising if number == 1 else 0j,
            ratio=winding.ratio,
            shift=winding.shift,
            rating_mva=winding.rating_mva,
            tap_ratios=winding.tap_ratios,
        )
        for number, (winding, impedance) in enumerate(zip(windings, own, strict=True), 1)
    ]


def _winding(record: PsseRecord, number: int, buses: PsseBuses, corrections: CorrectionTables) -> _Winding:
    bus, code = buses.at(record, ("ibus", "jbus", "kbus")[number - 1]), record.code("cw", (1, 2, 3), 1)
    given = record.number(f"windv{number}", 0)  # MATPOWER's export writes 0 for the default.
    if code == RATIO_IN_KV:
        ratio = given / buses.base_kv(bus, record) or 1.0
    else:
        ratio = given or 1.0
        if code == RATIO_OF_NOMINAL:
            ratio *= _nominal_pu(record, number, bus, buses)
    if not 0.01 < ratio < 100:
        record.reject(f"windv{number}", f"is a ratio of {ratio:.3g} pu with CW = {code}; check that code")
    shift_deg, correction = record.number(f"ang{number}", 0), 1 + 0j
    if table := record.integer(f"tab{number}", 0):
        if table not in corrections:
            record.reject(f"tab{number}", "is not in the impedance correction data")
        taps = sorted(corrections[table])
        # A phase shifter with its control off is told by its table, whose points cannot be ratios.
        by_angle = (
            abs(record.integer(f"cod{number}", 0)) in PHASE_SHIFT_CONTROLS or taps[0] <= 0 or taps[-1] > 2
        )
        factors = [corrections[table][tap] for tap in taps]
        correction = complex(np.interp(shift_deg if by_angle else ratio, taps, factors))
    rating_mva, tap_ratios = record.number(f"wdg{number}rate1", 0), _tap_ratios(record, number, ratio)
    return _Winding(bus, ratio, math.radians(shift_deg), rating_mva, correction, tap_ratios)


def _tap_ratios(record: PsseRecord, number: int, ratio: float) -> tuple[float, ...]:
    """Return the ratios of the NTP positions from RMI to RMA, which are in the unit of WINDV."""
    given, lowest, highest, count, control = (
        record.optional(f"{name}{number}") for name in ("windv", "rmi", "rma", "ntp", "cod")
    )
    if abs(control) in PHASE_SHIFT_CONTROLS or not (given > 0 and 2 <= count <= MOST_POSITIONS):
        return ()
    per_unit = ratio / given
    return tuple(np.linspace(lowest * per_unit, highest * per_unit, int(count)).tolist())


def _nominal_pu(record: PsseRecord, number: int, bus: int, buses: PsseBuses) -> float:
    """Return a winding's nominal voltage in pu of its bus's base. A nominal voltage of 0 means that base."""
    if record.number(f"nomv{number}", 0) == 0:
        return 1.0
    return record.positive(f"nomv{number}") / buses.base_kv(bus, record)


def _impedance(record: PsseRecord, pair: str, base_mva: float) -> complex:
    """Return the impedance between two windings on the system's base."""
    r, x, code = record.number(f"r{pair}", 0), record.number(f"x{pair}"), record.code("cz", (1, 2, 3), 1)
    if code == ON_SYSTEM_BASE:
        return complex(r, x)
    own_mva = record.positive(f"sbase{pair}", base_mva)
    if code == AS_LOAD_LOSS:
        r /= WATTS_PER_MW * own_mva
        if abs(x) < abs(r):
            record.reject(f"x{pair}", f"is less than the resistance of {r:.3g} pu that its load loss gives")
        x = math.copysign(math.sqrt(x**2 - r**2), x)
    return complex(r, x) * base_mva / own_mva


def _magnetising_admittance(record: PsseRecord, buses: PsseBuses, base_mva: float) -> complex:
    """With CM = 2, the fields are the no-load loss in W and the exciting current on winding 1's base."""
    given = record.pair("mag1", "mag2")
    if record.code("cm", (1, 2), 1) == 1 or given == 0:
        return given
    conductance = given.real / WATTS_PER_MW / base_mva
    magnitude = given.imag * record.positive("sbase1_2", base_mva) / base_mva
    # Data sheets often give the loss alone, which leaves no current for a susceptance.
    susceptance = -math.sqrt(max(magnitude**2 - conductance**2, 0))
    return complex(conductance, susceptance) / _nominal_pu(record, 1, buses.at(record), buses) ** 2
