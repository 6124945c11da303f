"""Give damaged tables to every reader of tables, which must read each one or raise an `InputError`.

    python -m scripts.checks.readers.fuzz_tables [--cpu-seconds 600] [--first-seed 0] [--keep FOLDER]

A case follows from its seed alone, so `--first-seed N --cases 1` repeats a failure. A numerical warning
counts as a failure, because users would see it.
"""

import argparse
import csv
import gzip
import io
import itertools
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

import openpyxl
import pandas as pd

from areacast.dayahead.inputs.holiday_files import read_holidays
from areacast.inspection.loads import describe
from cases.errors import InputError
from cases.loads.reader import read_loads
from cases.measurements.reader import read_measurements
from cases.tabular.table import date_column, number_column, read_table
from scripts.checks.readers.table_samples import CELLS, HEADINGS, OPTIONS, Rows, sample_tables


@dataclass
class FuzzReport:
    """How many calls ended in each way, and the seed and traceback of the first failure at each place."""

    outcomes: Counter[str] = field(default_factory=Counter)
    failures: dict[str, tuple[int, str]] = field(default_factory=dict)


def damage_cells(rows: Rows, random: Random) -> Rows:
    """Return the table with one cell, heading, row or column changed."""
    rows = [list(row) or [""] for row in rows] or [[""]]
    line = random.choice([0, min(1, len(rows) - 1), -1, random.randrange(len(rows))])
    column, word = random.randrange(len(rows[line])), random.choice(CELLS)
    match random.randrange(11):
        case 0:
            rows[line][column] = word
        case 1:
            rows[0][column % len(rows[0])] = random.choice(HEADINGS)
        case 2:
            at = random.randint(0, len(rows[line][column]))
            rows[line][column] = rows[line][column][:at] + word + rows[line][column][at + 1 :]
        case 3:
            rows.insert(line, random.choice([[], [word], random.choice(rows)]))
        case 4:
            rows = random.choice([rows[:line], rows[line:], rows[:3], rows[::2], rows[:1] + rows[:0:-1]])
        case 5:
            rows[1:] = random.sample(rows[1:], len(rows) - 1)
        case 6:
            rows = [row[:column] + row[column + 1 :] for row in rows]
        case 7:
            rows = [row + row[column : column + 2] for row in rows]
        case 8:
            words = [word, random.choice(CELLS)]
            for row in rows[1:]:
                row[column : column + 1] = [random.choice(words)]
        case 9:
            for number, row in enumerate(rows):
                row.insert(column, word if number else random.choice(HEADINGS))
        case _:
            rows = list(map(list, itertools.zip_longest(*rows, fillvalue="")))
    return rows


def damage_bytes(data: bytes, random: Random) -> bytes:
    at = random.randint(0, len(data))
    insert = random.choice([b"", random.randbytes(1), random.randbytes(4), random.choice(CELLS).encode()])
    return data[:at] + insert + data[at + random.choice([0, len(insert), len(insert), 20, len(data)]) :]


def as_text(rows: Rows, random: Random) -> bytes:
    text = io.StringIO()
    quoting: Any = random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=random.choice(",,,;\t| "), quoting=quoting).writerows(rows)
    return text.getvalue().encode(random.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")


def _typed(cell: str) -> object:
    """Convert a cell as a spreadsheet would on entry."""
    for convert in (float, pd.Timestamp.fromisoformat):
        try:
            value = convert(cell)
        except ValueError:
            continue
        return cell if getattr(value, "tzinfo", None) else value
    return cell.replace("\0", "") or None


def as_workbook(rows: Rows, random: Random) -> bytes:
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([_typed(cell) for cell in row])
    book.save(data)
    return data.getvalue()


def as_parquet(rows: Rows, random: Random) -> bytes:
    frame = pd.DataFrame(rows[1:])
    typed = frame.map(lambda cell: _typed(cell) if isinstance(cell, str) else None).infer_objects()
    columns = {
        "".join(rows[0][position : position + 1]): (frame if column.dtype == object else typed)[position]
        for position, column in typed.items()
    }
    return bytes(pd.DataFrame(columns).to_parquet())


def as_archive(rows: Rows, random: Random) -> bytes:
    """Pack the table with gzip, or in a zip file as two parts of which the second is damaged further."""
    if random.random() < 0.2:
        return gzip.compress(as_text(rows, random), mtime=0)
    data, half = io.BytesIO(), len(rows) // 2
    with zipfile.ZipFile(data, "w") as archive:
        for name, part in (
            ("a.csv", rows[: half + 2]),
            ("b.csv", damage_cells(rows[:1] + rows[half:], random)),
        ):
            archive.writestr(zipfile.ZipInfo(name), as_text(part, random))
    return data.getvalue()


def write_case(seed: int, samples: list[Rows], path: Path) -> dict[str, Any]:
    """Write a damaged table, and return the options to read it with."""
    random = Random(seed)
    rows = random.choice(samples)
    for _ in range(random.choice([0, 1, 1, 2, 3, 6])):
        rows = damage_cells(rows, random)
    (write,) = random.choices([as_text, as_workbook, as_parquet, as_archive], [12, 1, 2, 2])
    data = write(rows, random)
    for _ in range(random.choice([0, 0, 0, 1, 3])):
        data = damage_bytes(data, random)
    path.write_bytes(data)
    options: dict[str, Any] = {
        name: random.choice(choices)
        for name, choices in OPTIONS.items()
        if random.random() < (0.6 if name == "timezone" else 0.08)
    }
    names = [cell for row in rows[:2] for cell in row] or [""]
    return options | {
        name: random.choice(names) for name in ("time_column", "value", "series") if random.random() < 0.06
    }


def _read_loads(path: Path, options: dict[str, Any]) -> None:
    table = read_loads(path, **options)
    steps = table.values.index.to_series().diff().dropna()
    assert steps.nunique() == 1 and table.values.columns.is_unique, "the series are not on one even grid"
    describe(table)


def _read_side_column(path: Path, parse: Callable[[pd.DataFrame, str], object], position: int) -> None:
    table = read_table(path)
    parse(table, table.columns[position % table.shape[1]])


def readers(path: Path, options: dict[str, Any], seed: int) -> list[Callable[[], object]]:
    """Return the load reader, and in rotation one of the others."""
    reading = {name: value for name, value in options.items() if name not in ("value", "series")}
    others: list[Callable[[], object]] = [
        partial(read_measurements, path, **reading),
        partial(read_holidays, str(path), options.get("date_order")),
        partial(_read_side_column, path, number_column, seed // 4),
        partial(_read_side_column, path, date_column, seed // 4),
    ]
    return [partial(_read_loads, path, options), others[seed % len(others)]]


def fuzz(seeds: Iterable[int], folder: Path) -> FuzzReport:
    """Run a case for each seed. The file of the first failure at each place stays in the folder."""
    report, samples, path = FuzzReport(), sample_tables(), folder / "table"
    for seed in seeds:
        for read in readers(path, write_case(seed, samples, path), seed):
            try:
                with warnings.catch_warnings(action="error", category=RuntimeWarning):
                    read()
                report.outcomes["read"] += 1
            except InputError:
                report.outcomes["refused"] += 1
            except Exception as error:
                report.outcomes["failed"] += 1
                frames = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in frames if "site-packages" not in frame.filename][-1]
                place = f"{type(error).__name__} at {ours.filename}:{ours.lineno}"
                if place not in report.failures:
                    report.failures[place] = seed, traceback.format_exc()
                    (folder / f"seed_{seed}").write_bytes(path.read_bytes())
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cpu-seconds", type=float, default=600)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cases", type=int, help="stop after this many cases")
    parser.add_argument("--keep", type=Path, help="an existing folder for the files that fail")
    arguments = parser.parse_args()
    deadline = time.process_time() + arguments.cpu_seconds
    seeds = itertools.islice(itertools.count(arguments.first_seed), arguments.cases)
    with tempfile.TemporaryDirectory() as scratch:
        in_time = itertools.takewhile(lambda _: time.process_time() < deadline, seeds)
        report = fuzz(in_time, arguments.keep or Path(scratch))
    for place, (seed, trace) in report.failures.items():
        print(f"Seed {seed}: {place}\n{trace}")
    print(", ".join(f"{report.outcomes[outcome]:,} {outcome}" for outcome in ("read", "refused", "failed")))
    raise SystemExit(bool(report.failures))


if __name__ == "__main__":
    main()
