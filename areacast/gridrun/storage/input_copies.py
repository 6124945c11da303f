"""Copies of the tables that settings name, such as a schedule, so that a saved forecaster is complete."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from areas.checkpointing import StateDict
from cases.errors import InputError
from cases.tabular.sources import table_files


class InputCopies(NamedTuple):
    """Attributes:
    names: for each setting, the names of its files, or None if it was a DataFrame.
    contents: the bytes of each file, by the setting and its position. A DataFrame is kept as Parquet.
    """

    names: dict[str, list[str] | None]
    contents: StateDict

    @classmethod
    def of(cls, sources: Mapping[str, Any]) -> Self:
        """Values that are neither files nor DataFrames are passed over."""
        copies = cls({}, {})
        for key, source in sources.items():
            if isinstance(source, pd.DataFrame):
                copies.names[key], contents = None, [_as_parquet(source)]
            elif _names_files(source):
                try:
                    files = list(table_files(source))
                    copies.names[key] = [file.name for file in files]
                    contents = [file.read_bytes() for file in files]
                except OSError as error:
                    raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
            else:
                continue
            for position, content in enumerate(contents):
                copies.contents[f"{key}.{position}"] = np.frombuffer(content, np.uint8)
        return copies

    def restored(self, folder: Path) -> dict[str, Any]:
        """The value of each setting, with its files written in this empty folder."""
        sources: dict[str, Any] = {}
        for number, (key, names) in enumerate(self.names.items()):
            if names is None:
                sources[key] = pd.read_parquet(io.BytesIO(self.contents[f"{key}.0"].tobytes()))
                continue
            paths = [folder / f"{number}-{position}" / Path(name).name for position, name in enumerate(names)]
            for position, path in enumerate(paths):
                path.parent.mkdir()
                path.write_bytes(self.contents[f"{key}.{position}"].tobytes())
            sources[key] = paths[0] if len(paths) == 1 else paths
        return sources


def _names_files(source: Any) -> bool:
    items = source if isinstance(source, list | tuple) else [source]
    return bool(items) and all(
        isinstance(item, str | os.PathLike) and os.path.exists(os.path.expanduser(item))  # noqa: PTH110, PTH111
        for item in items
    )


def _as_parquet(frame: pd.DataFrame) -> bytes:
    """Parquet has no columns of mixed types. The readers take those as text too."""
    plain = frame.rename(columns=str)
    for name in plain.columns[plain.dtypes == np.dtype(object)]:
        plain[name] = plain[name].map(str, na_action="ignore")
    return bytes(plain.to_parquet())
