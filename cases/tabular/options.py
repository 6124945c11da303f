"""The options that settle what a file leaves open. The readers and the command line share this list."""

from dataclasses import dataclass, field, fields
from typing import Any

from cases.errors import InputError
from cases.tabular.zones import find_zone, zone_label


class OptionNeededError(InputError):
    """A file cannot be read without one of the options.

    Attributes:
        for_side_files: the message for a file that takes no options, which says how to change the file.
    """

    def __init__(self, cause: str, *, option: str = "", edit: str = "") -> None:
        super().__init__(f"{cause}; {option}" if option else cause)
        self.for_side_files = f"{cause}; {edit}"


@dataclass(frozen=True)
class OptionHelp:
    """How the command line presents an option: with its choices, or else with a placeholder."""

    text: str
    placeholder: str | None = None
    choices: tuple[str, ...] = ()


def _option(text: str, placeholder: str | None = None, choices: tuple[str, ...] = ()) -> Any:
    return field(default=None, metadata={"help": OptionHelp(text, placeholder, choices)})


@dataclass
class ReadingOptions:
    """How to read a table. An option that is None is worked out from the file.

    Attributes:
        timezone_label: the zone as the user gave it, such as "cet/cest"; `timezone` is its proper name.
    """

    timezone: str | None = _option("The local time zone, such as America/Chicago.", "ZONE")
    time_column: str | None = _option("The column of times, if the file has several.", "COLUMN")
    stamps: str | None = _option(
        "Which end of its interval each time in the file marks.", choices=("start", "end")
    )
    date_order: str | None = _option(
        "The order of day, month and year, if the dates do not show it.", choices=("dmy", "mdy", "ymd")
    )
    decimal: str | None = _option("The decimal mark, if the numbers do not show it.", choices=(".", ","))
    encoding: str | None = _option("The text encoding, such as cp1250.", "NAME")
    sheet: str | None = _option("The sheet of a workbook.", "NAME")
    duplicates: str | None = _option(
        "What to use where rows give different values for one time.", choices=("first", "last", "mean")
    )

    def __post_init__(self) -> None:
        self.timezone_label = zone_label(str(self.timezone or ""))
        self.timezone = find_zone(str(self.timezone)) if self.timezone else None
        for name, option in READING_OPTIONS.items():
            given = getattr(self, name)
            if given is None or not option.choices:
                continue
            if str(given).lower() not in option.choices:
                choices = ", ".join(map(repr, option.choices))
                raise InputError(f"{flag_of(name)} must be one of {choices}, not {given!r}")
            setattr(self, name, given.lower())


READING_OPTIONS: dict[str, OptionHelp] = {each.name: each.metadata["help"] for each in fields(ReadingOptions)}


def flag_of(option: str) -> str:
    """Return the command line's spelling of an option, such as --date-order for `date_order`."""
    return "--" + option.replace("_", "-")
