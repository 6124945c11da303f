"""`areacast.open_run`: a result folder from Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.gridrun.folder import read_summary
from cases.errors import InputError


class Run:
    """A result folder. Each of its tables is an attribute, such as `run.loads`, and is read when asked for.

    Attributes:
        summary: the content of summary.json.
    """

    def __init__(self, path: Path, summary: Mapping[str, Any]) -> None:
        self.path, self.summary = path, summary

    @property
    def complete(self) -> bool:
        return bool(self.summary.get("complete", True))

    @property
    def tables(self) -> list[str]:
        parquet = {part.parent.name for part in self.path.glob("*/part-*.parquet")}
        return sorted(parquet | {path.stem for path in self.path.glob("*.csv")})

    def table(self, name: str, **options: Any) -> pd.DataFrame:
        """`options`, such as `columns` and `filters`, go to the pandas reader."""
        if name not in self.tables:
            raise InputError(f"{self.path} has no table {name!r}; it has {', '.join(self.tables)}")
        if (self.path / name).is_dir():
            return pd.read_parquet(self.path / name, **options)
        return pd.read_csv(self.path / f"{name}.csv", **options)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name == "path" or name not in self.tables:
            raise AttributeError(f"the run has no table or attribute {name!r}")
        return self.table(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return f"<Run {self.path}: {', '.join(self.tables)}>"

    def __str__(self) -> str:
        from areacast.gridrun.display import closing_table

        return closing_table(self.summary) if self.summary.get("kind") == "run" else repr(self)


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the folder of a grid run, a load forecast or a benchmark, even while it is being written."""
    folder = Path(path).expanduser()
    return Run(folder, read_summary(folder))
