"""A checkpoint as a file: a NumPy archive of JSON and plain arrays, which runs no code when it is read."""

import json
import math
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from cases.arrays import Floats, Ints
from cases.errors import InputError

FORMAT = 2
DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


def check_format(path: Path, version: int) -> None:
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, from a later Areacast; this one reads up to {FORMAT}")


@dataclass(frozen=True)
class Checkpoint:
    """All that is needed to continue a run.

    Attributes:
        inputs: the number of `steps` done, and digests of the `grid` and of the `data` of those steps.
            It also has the `scales` of the load series, and whether `open_branches` are modelled.
        parts: how many files of each table hold those steps.
        node_area, pmu_nodes: the run's `Plan`.
        states: what rank 0 has learnt, and then each area. They are written one at a time, as they come.
    """

    inputs: dict[str, Any]
    parts: dict[str, int]
    node_area: Ints
    pmu_nodes: Ints
    states: Iterable[dict[str, Floats]]

    def write(self, file: IO[bytes]) -> None:
        """A state's arrays of each type are joined end to end, since many small ones are slow to store."""
        index = []
        with zipfile.ZipFile(file, "w") as archive:
            for number, state in enumerate(self.states):
                index.append({key: (array.dtype.str, array.shape) for key, array in state.items()})
                for dtype in dict.fromkeys(array.dtype for array in state.values()):
                    arrays = [array for array in state.values() if array.dtype == dtype]
                    with archive.open(f"{number}-{dtype.name}.npy", "w", force_zip64=True) as member:
                        shape = (sum(array.size for array in arrays),)
                        form = {"descr": dtype.str, "fortran_order": False, "shape": shape}
                        np.lib.format.write_array_header_1_0(member, form)
                        for array in arrays:
                            member.write(array.ravel().view(np.uint8).data)
            plan = [self.node_area.tolist(), self.pmu_nodes.tolist()]
            header = {"format": FORMAT, "inputs": self.inputs, "parts": self.parts, "plan": plan}
            archive.writestr("header.json", json.dumps(header | {"arrays": index}))

    @classmethod
    def read(cls, path: Path, advice: str = "remove it to run again from the start") -> Self:
        """`advice` ends the message about a damaged file."""
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                header = json.loads(bytes(archive["header.json"]))
                check_format(path, header["format"])
                joined = {name: archive[name] for name in archive if name != "header.json"}
            states: list[dict[str, Floats]] = []
            for number, index in enumerate(header["arrays"]):
                states.append({})
                for key, (dtype, shape) in index.items():
                    name, size = f"{number}-{np.dtype(dtype).name}", math.prod(shape)
                    states[-1][key], joined[name] = joined[name][:size].reshape(shape), joined[name][size:]
            node_area, pmu_nodes = (np.array(part, np.int64) for part in header["plan"])
            return cls(header["inputs"], header["parts"], node_area, pmu_nodes, states)
        except InputError:
            raise
        except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except DAMAGE as error:
            raise InputError(f"{path} is damaged ({error}); {advice}") from None
