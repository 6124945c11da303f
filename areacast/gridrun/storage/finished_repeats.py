"""The finished repeats of a Monte Carlo job, which are kept until the whole job is complete."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from areacast.files.atomic import publishing
from areacast.gridrun.storage.checkpoint import RESUME_ADVICE
from areacast.gridrun.storage.folder import FINISHED_REPEATS
from cases.errors import RunError

METADATA_KEY = b"areacast"


class RepeatResult(NamedTuple):
    """The scores by horizon, and the `totals` table, of one repeat. Repeat 0 is the run in the folder."""

    repeat: int
    scores: dict[str, dict[str, Any]]
    totals: pd.DataFrame


class FinishedRepeats:
    """One Parquet file for each repeat. It holds the totals, and its metadata hold the scores.

    Args:
        inputs: the number of steps and the digests of their input. A repeat of other inputs is not used.
    """

    def __init__(self, result_folder: Path, inputs: Mapping[str, Any]) -> None:
        self._folder, self._inputs = result_folder / FINISHED_REPEATS, dict(inputs)

    def write(self, result: RepeatResult) -> None:
        table = pa.Table.from_pandas(result.totals, preserve_index=False)
        metadata = {METADATA_KEY: json.dumps({"inputs": self._inputs, "scores": result.scores})}
        with publishing(self._path(result.repeat), RunError, sync=True, advice=RESUME_ADVICE) as draft:
            pq.write_table(table.replace_schema_metadata(metadata), draft)

    def read(self, repeat: int) -> RepeatResult | None:
        """Return None if the repeat must be made again: its file is missing, damaged or of other inputs."""
        try:
            table = pq.read_table(self._path(repeat))
            stored = json.loads(table.schema.metadata[METADATA_KEY])
        except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
            return None
        if stored["inputs"] != self._inputs:
            return None
        return RepeatResult(repeat, stored["scores"], table.to_pandas())

    def remove(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _path(self, repeat: int) -> Path:
        return self._folder / f"repeat-{repeat + 1}.parquet"
