"""The options that settle what a file leaves open."""

from dataclasses import dataclass

from cases.errors import InputError
from cases.tabular.zones import find_zone

_CHOICES = {
    "stamps": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "duplicates": ("first", "last", "mean"),
}


@dataclass
class Options:
    """Each is None where the file is to decide. `read_loads` describes them."""

    timezone: str | None = None
    time_column: str | None = None
    stamps: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    duplicates: str | None = None

    def __post_init__(self) -> None:
        self.timezone = find_zone(str(self.timezone)) if self.timezone else None
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) is None:
                continue
            if str(given).lower() not in choices:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} must be one of {', '.join(map(repr, choices))}, not {given!r}")
            setattr(self, name, given.lower())
