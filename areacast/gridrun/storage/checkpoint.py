"""A checkpoint's files. Each is a NumPy archive of JSON and plain arrays, which runs no code when it is read.

Each area's state has a file of its own, with a name that no other checkpoint uses. They count only once the
manifest that lists them has replaced the last one.
"""

import json
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from areacast.files.atomic import reporting_write_errors, sync_to_disk
from areas.checkpointing import StateDict
from cases.arrays import Ints
from cases.errors import InputError, RunError

FORMAT = 2
MANIFEST, AREA_STATES = "checkpoint.npz", "checkpoint-areas"
DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
RESUME_ADVICE = "What was written before is whole; put that right, then continue with --resume"
AREA_ADVICE = f"put it back, or remove {MANIFEST} to run again from the start"


def check_format(path: Path, version: int) -> None:
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, from a later Areacast; this one reads up to {FORMAT}")


@dataclass(frozen=True)
class Checkpoint:
    """The manifest: all that is needed to continue a run.

    Attributes:
        inputs: the number of `steps` done, and digests of the `grid` and of the `data` of those steps.
            It also has the `scales` of the load series, and whether `open_branches` are modelled.
        parts: how many files of each table hold those steps.
        node_area, pmu_nodes: the run's `Plan`.
        states: what rank 0 has learnt. Without `area_files`, as in format 1, each area's state follows.
        area_files: the name of each area's file, in the folder `AREA_STATES` beside the manifest.
    """

    inputs: dict[str, Any]
    parts: dict[str, int]
    node_area: Ints
    pmu_nodes: Ints
    states: Iterable[StateDict]
    area_files: Sequence[str] = ()

    def write(self, file: IO[bytes]) -> None:
        plan = [self.node_area.tolist(), self.pmu_nodes.tolist()]
        header = {"inputs": self.inputs, "parts": self.parts, "plan": plan, "area_files": self.area_files}
        _write_archive(file, header, self.states)

    @classmethod
    def read(cls, path: Path, advice: str = "remove it to run again from the start") -> Self:
        """`advice` ends the message about a damaged file."""
        with _reporting_damage(path, advice):
            header, states = _read_archive(path)
            node_area, pmu_nodes = (np.array(part, np.int64) for part in header["plan"])
            area_files = [Path(name).name for name in header.get("area_files", ())]
            return cls(header["inputs"], header["parts"], node_area, pmu_nodes, states, area_files)


def write_area_state(path: Path, state: StateDict) -> None:
    """It returns when the file has reached the disk."""
    with reporting_write_errors(path, RunError, RESUME_ADVICE):
        with path.open("wb") as file:
            _write_archive(file, {}, [state])
        sync_to_disk(path)


def read_area_state(path: Path) -> StateDict:
    with _reporting_damage(path, AREA_ADVICE):
        _, [state] = _read_archive(path)
    return state


def check_area_state(path: Path) -> None:
    """Compare the file with its checksums, without holding it in memory."""
    if not path.exists():
        raise InputError(f"cannot resume: {path} is missing; {AREA_ADVICE}")
    with _reporting_damage(path, AREA_ADVICE), zipfile.ZipFile(path) as archive:
        if member := archive.testzip():
            raise ValueError(f"{member} has a wrong checksum")


def _write_archive(file: IO[bytes], header: Mapping[str, Any], states: Iterable[StateDict]) -> None:
    """A state's arrays of each type are joined end to end, since many small ones are slow to store."""
    index = []
    with zipfile.ZipFile(file, "w") as archive:
        for number, state in enumerate(states):
            index.append({key: (array.dtype.str, array.shape) for key, array in state.items()})
            for dtype in dict.fromkeys(array.dtype for array in state.values()):
                arrays = [array for array in state.values() if array.dtype == dtype]
                with archive.open(f"{number}-{dtype.name}.npy", "w", force_zip64=True) as member:
                    shape = (sum(array.size for array in arrays),)
                    form = {"descr": dtype.str, "fortran_order": False, "shape": shape}
                    np.lib.format.write_array_header_1_0(member, form)
                    for array in arrays:
                        member.write(array.ravel().view(np.uint8).data)
        archive.writestr("header.json", json.dumps({"format": FORMAT, **header, "arrays": index}))


def _read_archive(path: Path) -> tuple[dict[str, Any], list[StateDict]]:
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        header = json.loads(bytes(archive["header.json"]))
        check_format(path, header["format"])
        joined = {name: archive[name] for name in archive if name != "header.json"}
    states: list[StateDict] = []
    for number, index in enumerate(header["arrays"]):
        states.append({})
        for key, (dtype, shape) in index.items():
            name, size = f"{number}-{np.dtype(dtype).name}", math.prod(shape)
            states[-1][key], joined[name] = joined[name][:size].reshape(shape), joined[name][size:]
    return header, states


@contextmanager
def _reporting_damage(path: Path, advice: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except DAMAGE as error:
        raise InputError(f"{path} is damaged ({error}); {advice}") from None
