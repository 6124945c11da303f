"""Read the tables of pandapower's JSON and Excel files as plain data.

pandapower's own loaders import and call whatever a file names. These functions only build tables.
"""

import io
import json
import sys
import zipfile
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from cases.errors import InputError
from cases.grids.size_limits import MAX_BYTES, MAX_CELLS, check_limit

# pandapower's own files name these packages. A file may mention them, but they are never imported for it.
KNOWN_PACKAGES = ("pandapower", "pandas", "numpy", "networkx", "geojson", "geopandas", "shapely")
KNOWN_BUILTINS = ("tuple", "set", "frozenset", "complex")
SETTINGS = ("name", "f_hz", "sn_mva", "sn_kva", "version", "format_version")


def tables_from_json(text: str) -> dict[str, Any]:
    """Return a network's tables and settings by name."""
    try:
        document = json.loads(text)
        if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
            _check_modules({key: value for key, value in document.items() if key != "_object"}, "the network")
            document = document.get("_object")
            document = json.loads(document) if isinstance(document, str) else document
        if not isinstance(document, dict) or "bus" not in document:
            raise InputError("this is no pandapower network: it has no bus table")
        entries = {name: _entry(name, value) for name, value in document.items()}
    except json.JSONDecodeError as error:
        raise InputError(f"this is no valid JSON: {error.msg}, at line {error.lineno}") from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply") from None
    if not isinstance(entries["bus"], pd.DataFrame):
        raise InputError("its bus table is not as pandapower's to_json writes it")
    return _plain(entries)


def tables_from_excel(content: bytes) -> dict[str, Any]:
    """Return a network's tables and settings by name."""
    try:
        sheets = _sheets(content)
    except InputError:
        raise
    except Exception as error:  # openpyxl reports a damaged file by any kind of error.
        raise InputError(f"this is no readable Excel workbook ({error})") from None
    if "bus" not in sheets or "parameters" not in sheets:
        raise InputError("this is no pandapower network: to_excel writes the sheets bus and parameters")
    for name, sheet in sheets.items():
        for cell in sheet.to_numpy().ravel():
            if isinstance(cell, str) and cell.startswith("{"):
                with suppress(json.JSONDecodeError, RecursionError):
                    _check_modules(json.loads(cell), name)
    parameters, options = sheets.pop("parameters"), sheets.pop("user_pf_options", pd.DataFrame())
    settings = parameters["parameter"].to_dict() if "parameter" in parameters else _first_row(parameters)
    return _plain(sheets | settings | {"user_pf_options": _first_row(options)})


def _first_row(sheet: pd.DataFrame) -> dict[str, Any]:
    return dict(next(iter(sheet.to_dict("records")), {}))


def _plain(entries: dict[str, Any]) -> dict[str, Any]:
    """Keep the tables, the known settings and the power flow options, and drop everything else."""
    return {
        name: value
        for name, value in entries.items()
        if isinstance(value, pd.DataFrame)
        or (name in SETTINGS and isinstance(value, str | int | float))
        or (name == "user_pf_options" and isinstance(value, dict))
    }


def _entry(name: str, value: Any) -> Any:
    _check_modules(value, name)
    if not isinstance(value, dict):
        return value
    if value.get("_class") == "DataFrame":
        return _frame(name, value)
    if name == "user_pf_options":
        return {key: _scalar(option) for key, option in value.items()}
    return _scalar(value)


def _scalar(value: Any) -> Any:
    """Unwrap one of numpy's numbers or truth values, some of which pandapower writes as text."""
    if not (isinstance(value, dict) and value.get("_module") == "numpy"):
        return value
    inner = value.get("_object")
    return json.loads(inner.lower()) if isinstance(inner, str) and inner not in ("nan", "inf") else inner


def _frame(name: str, entry: dict[str, Any]) -> pd.DataFrame:
    try:
        body = json.loads(entry["_object"])
        _check_modules(body, name)
        if entry.get("orient", "split") != "split":
            check_limit(len(body) * len(set().union(*body.values())), MAX_CELLS, "cells in a table")
            frame = pd.DataFrame(body)
            return frame if entry.get("is_multiindex") else frame.set_axis(frame.index.astype(np.int64))
        rows, columns = body["data"], [str(column) for column in body["columns"]]
        if any(len(row) != len(columns) for row in rows):
            raise ValueError("its rows differ in length")
        return pd.DataFrame(
            rows, index=None if entry.get("is_multiindex") else body["index"], columns=columns
        )
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"its table {name[:60]} is damaged ({error})") from None


def _check_modules(value: Any, place: str) -> None:
    """Refuse a file that names code which no network needs. Users' own controllers are only skipped."""
    if isinstance(value, dict) and "_module" in value:
        module, kind = str(value["_module"]), str(value.get("_class"))
        package = module.split(".")[0]
        is_known = package in KNOWN_PACKAGES or (module == "builtins" and kind in KNOWN_BUILTINS)
        is_controller = place in ("controller", "output_writer") and package not in sys.stdlib_module_names
        if not (is_known or is_controller):
            raise InputError(
                f"{place[:60]} names {module[:60]}.{kind[:60]}, which is no part of a pandapower network; "
                "Areacast runs no code from files, so remove it"
            )
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        if isinstance(inner, dict | list):
            _check_modules(inner, place)


def _sheets(content: bytes) -> dict[str, pd.DataFrame]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_limit(sum(part.file_size for part in archive.infolist()), MAX_BYTES, "bytes when unpacked")
    sheets, cells = {}, 0
    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()
        rows: list[tuple[Any, ...]] = []
        for row in sheet.values:
            cells += max(len(row), len(rows[0]) if rows and row else 1)
            check_limit(cells, MAX_CELLS, "cells")
            if any(cell is not None for cell in row):
                rows.append(tuple(row))
        sheets[sheet.title.strip().lower()] = _sheet_frame(*rows or [(None,)])
    return sheets


def _sheet_frame(header: tuple[Any, ...], *body: tuple[Any, ...]) -> pd.DataFrame:
    """Build a table whose index is the first column. People retype headings and ids, so tidy both."""
    rows = [row[: len(header)] + (None,) * (len(header) - len(row)) for row in body]
    names = ["_".join(str(name or "").lower().split()) for name in header[1:]]
    index = pd.Index([row[0] for row in rows])
    numbers = pd.to_numeric(index, errors="coerce")
    if (numbers % 1 == 0).all():
        index = numbers.astype(np.int64)
    frame = pd.DataFrame([row[1:] for row in rows], index=index, columns=names)
    return frame.loc[:, frame.columns != ""]
