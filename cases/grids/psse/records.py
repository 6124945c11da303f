"""The records of a PSS/E case. Tables and fields have their RAWX names, whichever form the file has."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NoReturn

from cases.errors import InputError

VERSIONS = range(30, 36)
# No case comes near these bounds, and within them the arithmetic in per unit cannot overflow.
LARGEST_NUMBER = 1e12
SMALLEST_POSITIVE = 1e-6
DESCRIPTIONS = {
    "caseid": "case identification",
    "general": "system-wide",
    "bus": "bus",
    "load": "load",
    "fixshunt": "fixed shunt",
    "generator": "generator",
    "acline": "branch",
    "sysswd": "switching device",
    "transformer": "transformer",
    "area": "area",
    "twotermdc": "two-terminal DC line",
    "vscdc": "VSC DC line",
    "impcor": "impedance correction",
    "ntermdc": "multi-terminal DC line",
    "ntermdcconv": "multi-terminal converter",
    "ntermdcbus": "DC bus",
    "ntermdclink": "DC link",
    "msline": "multi-section line",
    "zone": "zone",
    "iatransfer": "inter-area transfer",
    "owner": "owner",
    "facts": "FACTS device",
    "swshunt": "switched shunt",
    "gne": "GNE device",
    "indmach": "induction machine",
    "sub": "substation",
    "subnode": "substation node",
    "subswd": "substation switching device",
    "subterm": "substation terminal",
}


@dataclass(slots=True)
class PsseRecord:
    """The fields of one record as text. A field that is missing or empty takes its default.

    Attributes:
        place: where it starts, such as "line 12".
    """

    table: str
    place: str
    fields: dict[str, str]

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.place}: the {DESCRIPTIONS[self.table]} record {problem}")

    def reject(self, name: str, rule: str) -> NoReturn:
        self.fail(f"has {name.upper()} = {self.text(name)[:40]!r}, which {rule}")

    def text(self, name: str, default: str = "") -> str:
        return self.fields.get(name, "").strip() or default

    def number(self, name: str, default: float | None = None) -> float:
        if not (text := self.text(name)):
            return self.fail(f"lacks {name.upper()}") if default is None else default
        try:
            # Fortran may write an exponent with D, and Python alone would take 1_0 for ten.
            value = float(text.lower().replace("d", "e").replace("_", "?"))
        except ValueError:
            self.reject(name, "must be a number")
        if not abs(value) < LARGEST_NUMBER:
            self.reject(name, f"must be a number below {LARGEST_NUMBER:g}")
        return value

    def optional(self, name: str) -> float:
        """Return a number that the power flow does not need, or NaN if the field holds none."""
        try:
            return self.number(name)
        except InputError:
            return float("nan")

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0), self.number(imaginary, 0))

    def positive(self, name: str, default: float | None = None) -> float:
        if (value := self.number(name, default)) < SMALLEST_POSITIVE:
            self.reject(name, "must be positive")
        return value

    def set_point(self, name: str) -> float:
        if not 0.1 < (value := self.number(name, 1.0)) < 3:
            self.reject(name, "must be a voltage in per unit")
        return value

    def integer(self, name: str, default: int | None = None) -> int:
        if (value := self.number(name, default)) != int(value):
            self.reject(name, "must be a whole number")
        return int(value)

    def code(self, name: str, allowed: Collection[int], default: int) -> int:
        if (value := self.integer(name, default)) not in allowed:
            self.reject(name, f"must be one of {', '.join(map(str, allowed))}")
        return value

    def in_service(self) -> bool:
        return self.code("stat", (0, 1), 1) == 1


@dataclass
class PsseTables:
    """The records by table, and what was assumed in reading them."""

    header: PsseRecord
    records: defaultdict[str, list[PsseRecord]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)


def check_version(version: int) -> None:
    if version not in VERSIONS:
        raise InputError(
            f"this is a PSS/E case of version {version}, and Areacast reads versions {VERSIONS[0]} to "
            f"{VERSIONS[-1]}; save it as one of those"
        )
