"""`areacast.open_run`: a result folder from Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from areacast.files.spreadsheet import as_text
from areacast.gridrun.storage.folder import read_summary
from cases.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from areacast.reporting.content import Document


class Run:
    """A result folder. Each of its tables is an attribute, such as `run.loads`, and is read when asked for.

    `plot` draws the charts of its report.

    Attributes:
        summary: the content of summary.json.
    """

    def __init__(self, path: Path, summary: Mapping[str, Any]) -> None:
        self.path, self.summary = path, summary
        self._documents: dict[int | None, Document] = {}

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
        return self._csv(self.path / f"{name}.csv", options)

    def _csv(self, file: Path, options: Mapping[str, Any]) -> pd.DataFrame:
        """With times as times, and each series under its own name, be that "007", "NA" or "=1"."""
        as_written = {
            "dtype": {"series": str},
            "keep_default_na": False,
            "na_values": [""],
            "low_memory": False,
        }
        try:
            table = pd.read_csv(file, **{**as_written, **options})
            if "time" in table:
                table["time"] = pd.to_datetime(
                    table["time"], format="ISO8601", utc=bool(self.summary.get("timezone"))
                )
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
        except ValueError as error:
            raise InputError(
                f"cannot read {file}, which has been changed since it was written: {error}".splitlines()[0]
            ) from None
        if "series" in table:
            guarded = {
                as_text(name): name for name in self.summary.get("series", []) if as_text(name) != name
            }
            table["series"] = table["series"].replace(guarded)
        return table

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes."""
        from areacast.reporting.plots import plot_names

        return plot_names(self._document(None))

    def plot(
        self,
        name: str | None = None,
        *,
        bus: int | None = None,
        series: str | None = None,
        horizon: int | None = None,
        days: float | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw one of the report's charts with matplotlib.

        Args:
            name: one of `plots`, by default the first.
            bus, series: for a chart that shows one of them. By default, the one that the report opens on.
            horizon: in steps, or in days for a load back-test. By default the shortest.
            days: how many of its last days a time chart shows. By default, those that the report opens on.
            ax: by default, those of a new pyplot figure.
        """
        from areacast.reporting.plots import plot

        return plot(self._document(horizon), name, series if bus is None else str(bus), days, ax)

    def _document(self, horizon: int | None) -> "Document":
        from areacast.reporting.kinds import kind_of

        kind = kind_of(self.path, self.summary)
        horizons = kind.horizons(self.summary)
        if horizon is not None and horizon not in horizons:
            raise InputError(
                f"{self.path} has no horizon {horizon}; it has {', '.join(map(str, horizons)) or 'none'}"
            )
        horizon = min(horizons, default=None) if horizon is None else horizon
        if horizon not in self._documents:
            self._documents[horizon] = kind.document(self.path, self.summary, horizon)
        return self._documents[horizon]

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name in ("path", "tables") or name not in self.tables:
            raise AttributeError(f"the run has no table or attribute {name!r}")
        return self.table(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return f"<Run {self.path}: {', '.join(self.tables)}>"

    def __str__(self) -> str:
        from areacast.gridrun.output.console import closing_table
        from areacast.reporting.grid.events.openings import found_openings

        if self.summary.get("kind") != "run":
            return repr(self)
        return closing_table(self.summary, found_openings(self.path, self.summary))


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the folder of a grid run, a load forecast or a benchmark, even while it is being written."""
    folder = Path(path).expanduser()
    return Run(folder, read_summary(folder))
