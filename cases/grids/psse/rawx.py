"""Split a RAWX file, which is JSON, into records."""

import json
from typing import Any

from cases.errors import InputError
from cases.grids.psse.records import DESCRIPTIONS, PsseRecord, PsseTables, check_version


def tables_from_rawx(text: str) -> PsseTables:
    try:
        content = json.loads(text, strict=False, parse_float=str, parse_int=str)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: this is no valid JSON ({error.msg})") from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply for a RAWX file") from None
    network = content.get("network") if isinstance(content, dict) else None
    if not isinstance(network, dict) or not (headers := _records("caseid", network.get("caseid", {}))):
        raise InputError("this is no RAWX file: it has no network with a caseid")
    check_version(headers[0].integer("rev", 35))
    tables = PsseTables(headers[0])
    for name in DESCRIPTIONS:
        if name in network:
            tables.records[name] = _records(name, network[name])
    return tables


def _records(name: str, table: Any) -> list[PsseRecord]:
    if not isinstance(table, dict):
        raise InputError(f"its table {name} must be an object with fields and data")
    fields, rows = table.get("fields", []), table.get("data", [])
    if not (isinstance(fields, list) and isinstance(rows, list)):
        raise InputError(f"its table {name} needs a list of fields and a list of data")
    if rows and not isinstance(rows[0], list):
        rows = [rows]
    names, records = [str(field).lower() for field in fields], []
    for number, row in enumerate(rows, 1):
        place = f"row {number} of the table {name}"
        # PowSyBl writes more ratings for a substation's switches than it names. They are not needed.
        if not isinstance(row, list) or (len(row) > len(names) and name != "subswd"):
            raise InputError(f"{place} must be a list of at most {len(names)} values, one for each field")
        values = ("" if value is None else str(value) for value in row)
        records.append(PsseRecord(name, place, dict(zip(names, values, strict=False))))
    return records
