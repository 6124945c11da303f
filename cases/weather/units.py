"""Read a column of weather, and convert it to °C, W/m², % or m/s."""

import re
import unicodedata
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.tabular.cells import Cells, distinct, is_text
from cases.tabular.names import counted, has_words, words
from cases.tabular.numbers import parse_numbers


class WeatherUnit(NamedTuple):
    """A value is converted as (value - zero) * scale. An energy is also divided by its row's seconds."""

    name: str
    spellings: str
    scale: float = 1.0
    zero: float = 0.0
    is_energy: bool = False


class WeatherQuantity(NamedTuple):
    """The first unit is the one converted to. A value beyond `possible` is no weather."""

    units: tuple[WeatherUnit, ...]
    possible: tuple[float, float]


CELSIUS = WeatherUnit("°C", "c|degc|tempc|tmpc|celsius|centigrade")
FAHRENHEIT = WeatherUnit("°F", "f|degf|tempf|tmpf|fahrenheit", 5 / 9, 32.0)
KELVIN = WeatherUnit("K", "k|degk|kelvin", 1.0, 273.15)
_PER_M2 = " ?(?:per )?(?:m 2|sqm)"
_KILOWATTS = WeatherUnit("kW/m²", f"kw{_PER_M2}", 1000.0)
_FRACTION = WeatherUnit("fractions of 1", "fraction", 100.0)
_TEMPERATURE = WeatherQuantity((CELSIUS, FAHRENHEIT, KELVIN), (-70.0, 60.0))
QUANTITIES = {
    "temperature": _TEMPERATURE,
    "dew point": _TEMPERATURE,
    "irradiance": WeatherQuantity(
        (
            WeatherUnit("W/m²", f"w{_PER_M2}"),
            _KILOWATTS,
            WeatherUnit("Wh/m²", f"wh{_PER_M2}", 3600.0, is_energy=True),
            WeatherUnit("kWh/m²", f"kwh{_PER_M2}", 3.6e6, is_energy=True),
            WeatherUnit("J/m²", f"j{_PER_M2}", 1.0, is_energy=True),
            WeatherUnit("kJ/m²", f"kj{_PER_M2}", 1e3, is_energy=True),
            WeatherUnit("MJ/m²", f"mj{_PER_M2}", 1e6, is_energy=True),
            WeatherUnit("J/cm²", "j ?(?:per )?cm 2", 1e4, is_energy=True),
        ),
        (-50.0, 1600.0),
    ),
    "humidity": WeatherQuantity((WeatherUnit("%", "percent|pct"), _FRACTION), (0.0, 105.0)),
    "wind": WeatherQuantity(
        (
            WeatherUnit("m/s", "m (?:per )?s|ms|mps"),
            WeatherUnit("km/h", "km (?:per )?hr?|kmh|kmph|kph", 1 / 3.6),
            WeatherUnit("mph", "mph|mi h|mp h", 0.44704),
            WeatherUnit("knots", "kn|kts?|knots?", 1852 / 3600),
        ),
        (0.0, 90.0),
    ),
}
_MISSING_CODES = (999.9, 999.99, 9999.0, 9999.9, 99999.0, 999999.0, 32767.0, 32768.0)
_NUMBER_AND_UNIT = r"^(.*\d)\s*([°º˚℃℉%]\s?[A-Za-z]?|[A-Za-z]+(?:/[a-z]+[2²]?)?)$"
_MOST_IMPOSSIBLE = 0.05


def _unit_in(text: str, quantity: WeatherQuantity) -> WeatherUnit | None:
    plain = " ".join(words(re.sub("[°º˚]", " ", text).replace("%", " percent ")))
    return next((unit for unit in quantity.units if has_words(plain, unit.spellings)), None)


def _split_units(cells: Cells, name: str, quantity: WeatherQuantity) -> tuple[Cells, Ints]:
    """Take the units off cells such as "54 °F". Return each row's position in the units, or -1."""
    column = cells.columns[name]
    if not is_text(column) or not pc.any(pc.match_substring_regex(column, _NUMBER_AND_UNIT)).as_py():
        return cells, np.full(len(cells), -1)
    codes, texts = distinct(column)
    units = np.full(len(texts), -1)
    for code, text in enumerate(texts):
        match = re.match(_NUMBER_AND_UNIT, text)
        if match and (unit := _unit_in(unicodedata.normalize("NFKC", match[2].replace("º", "°")), quantity)):
            texts[code], units[code] = match[1], quantity.units.index(unit)
    bare = pa.chunked_array([pa.array([text or None for text in texts], pa.string()).take(codes)])
    return replace(cells, columns=cells.columns | {name: bare}), units[codes]


def _is_missing_code(values: Floats, kind: str) -> Bools:
    # An irradiance of 999 W/m² is real. Codes stored in single precision are only nearly equal.
    rounded = np.round(values, 2)
    codes = (*_MISSING_CODES, 999.0)
    is_code = np.isin(-rounded, (*codes, 99.0, 99.9, 99.99)) | (np.abs(values) > 1e19)
    return np.asarray(is_code | (np.isin(rounded, codes) & ((kind != "irradiance") | (values > 1600))))


def _unit_of_values(values: Floats, kind: str) -> WeatherUnit:
    """Tell the unit from the values alone. docs/weather.md states the rule."""
    usual = QUANTITIES[kind].units[0]
    values = values[~np.isin(np.round(values, 2), (99.0, 99.9, 99.99))]  # These may be codes too.
    if not len(values):
        return usual
    median, high = np.quantile(values, [0.5, 0.99], method="lower")
    if QUANTITIES[kind] is _TEMPERATURE:
        return KELVIN if median > 150 else FAHRENHEIT if high > 52 or median > 42 else CELSIUS
    if 0.05 < values.max() <= 1.6:
        return {"irradiance": _KILOWATTS, "humidity": _FRACTION}.get(kind, usual)
    return usual


def read_quantity(
    cells: Cells,
    name: str,
    kind: str,
    decimal: str | None,
    notes: list[str],
    *,
    step_s: float,
    unstated: WeatherUnit | None = None,
) -> tuple[Floats, WeatherUnit]:
    """Return a column's converted values (rows,), with NaN for gaps, and the unit that it was in.

    Args:
        step_s: the time between rows, over which an energy was summed.
        unstated: the unit if the file names none. By default the values decide.
    """
    quantity = QUANTITIES[kind]
    cells, units = _split_units(cells, name, quantity)
    written = parse_numbers(cells, [name], decimal, notes)[:, 0]
    if (is_code := _is_missing_code(written, kind)).any():
        shown = f"{counted(is_code.sum(), 'cell')} with a code such as {written[is_code][0]:g}"
        notes.append(f"Column {name!r} has {shown}, read as empty.")
        written[is_code] = np.nan
    is_given = ~np.isnan(written)
    in_cells = quantity.units[np.bincount(units[units >= 0]).argmax()] if (units >= 0).any() else None
    unit = _unit_in(name, quantity) or in_cells or unstated
    if unit is None:
        unit = _unit_of_values(written[is_given], kind)
        other = FAHRENHEIT if unit is CELSIUS else next(each for each in quantity.units if each is not unit)
        notes.append(
            f"Column {name!r} names no unit, and is read in {unit.name}. If that is wrong, put the unit in "
            f"the heading, as in '{name} ({other.name})'."
        )
    units[units < 0] = quantity.units.index(unit)
    scales = np.array([each.scale / (step_s if each.is_energy else 1) for each in quantity.units])
    values = (written - np.array([each.zero for each in quantity.units])[units]) * scales[units]
    low, high = quantity.possible
    if (wrong := (values < low) | (values > high)).any():
        row = wrong.argmax()
        first = f"{cells.where(row)}: {written[row]:g} in column {name!r}, read in {unit.name},"
        # One value that is repeated is a code for a gap, and many different ones are a wrong unit.
        if len(np.unique(written[wrong])) > 2 and wrong.sum() > _MOST_IMPOSSIBLE * is_given.sum():
            raise InputError(
                f"{first} is no possible {kind}, nor are {wrong.sum() - 1:,} more; name the unit in the "
                f"heading, as one of {', '.join(each.name for each in quantity.units)}"
            )
        notes.append(f"{first} is no possible {kind}. Read {counted(wrong.sum(), 'such value')} as empty.")
        values[wrong] = np.nan
    if quantity is not _TEMPERATURE:
        values = values.clip(0, 100 if kind == "humidity" else None)
    return values, unit


def relative_humidity(temperature_c: Floats, dew_point_c: Floats) -> Floats:
    """Return the humidity in % by the Magnus formula, with the constants of Alduchov and Eskridge (1996)."""
    dew, air = (17.625 * value / (243.04 + value) for value in (dew_point_c, temperature_c))
    return np.asarray(100 * np.exp(np.minimum(dew - air, 0.0)))
