"""Time the readers on large generated files, beside pandas reading the same bytes.

python -m scripts.benchmarks.reading
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from cases.loads.reader import read_loads
from cases.measurements.reader import read_measurements
from cases.measurements.table import KINDS
from scripts.figures.markdown import print_table

HOURS = pd.date_range("2023-01-01", periods=8760, freq="h", tz="UTC")
Reader = Callable[[Path], object]


def wide(series: int) -> pd.DataFrame:
    loads = np.random.default_rng(0).uniform(100, 9000, (len(HOURS), series)).round(2)
    table = pd.DataFrame(loads, columns=[f"zone {i}" for i in range(series)])
    table.insert(0, "time", HOURS.strftime("%Y-%m-%d %H:%M"))
    return table


def measurements(channels: int) -> pd.DataFrame:
    channel = np.tile(np.arange(channels), len(HOURS))
    return pd.DataFrame(
        {
            "time": HOURS.repeat(channels),
            "kind": pd.Categorical.from_codes(channel % len(KINDS), KINDS),
            "element": pd.Categorical.from_codes(channel // len(KINDS), list(map(str, range(channels)))),
            "value": np.random.default_rng(0).normal(size=len(channel)),
            "std": 0.01,
        }
    )


def files(path: Path) -> Iterator[tuple[str, Reader, Reader]]:
    """Write each file in turn, and yield its description, our reader and pandas'."""
    for series in (38, 500, 2000):
        csv.write_csv(pa.Table.from_pandas(wide(series)), path)
        yield f"A year of {series:,} series, CSV", read_loads, pd.read_csv
    wide(38).to_csv(path, sep=";", decimal=",", index=False)
    yield "A year of 38 series, decimal commas", read_loads, partial(pd.read_csv, sep=";", decimal=",")
    for channels in (115, 1150):
        measurements(channels).to_parquet(path)
        yield f"{channels * len(HOURS):,} measurements, Parquet", read_measurements, pd.read_parquet
    csv.write_csv(pa.Table.from_pandas(measurements(1150)), path)
    yield f"{1150 * len(HOURS):,} measurements, CSV", read_measurements, pd.read_csv


def cpu_seconds(read: Reader, path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        rows = (
            [
                name,
                f"{path.stat().st_size / 1e6:.0f}",
                *(f"{cpu_seconds(read, path):.2f}" for read in readers),
            ]
            for name, *readers in files(path)
        )
        print_table(["File", "MB", "Areacast, CPU s", "pandas, cells only, CPU s"], rows)


if __name__ == "__main__":
    main()
