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

FORMAT = 1
DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


def check_format(path: Path, version: int) -> None:
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, from a later Areacast; this one reads up to {FORMAT}")


@dataclass(frozen=True)
class Checkpoint:
    """Attributes:
    inputs: the number of `steps` done, and digests of the `grid` and of the `data` of those steps.
    parts: how many files of each table hold those steps.
    plan: each node's area, and the nodes with a PMU.
    memories: what rank 0 has learnt, and then each area. They are written one at a time, as they come.
    """

    inputs: dict[str, Any]
    parts: dict[str, int]
    plan: tuple[Ints, Ints]
    memories: Iterable[dict[str, Floats]]

    def write(self, file: IO[bytes]) -> None:
        """A memory's arrays of each type stand end to end, since many small ones are slow to store."""
        index = []
        with zipfile.ZipFile(file, "w") as archive:
            for number, memory in enumerate(self.memories):
                index.append({key: (array.dtype.str, array.shape) for key, array in memory.items()})
                for dtype in dict.fromkeys(array.dtype for array in memory.values()):
                    arrays = [array for array in memory.values() if array.dtype == dtype]
                    with archive.open(f"{number}-{dtype.name}.npy", "w", force_zip64=True) as member:
                        shape = (sum(array.size for array in arrays),)
                        form = {"descr": dtype.str, "fortran_order": False, "shape": shape}
                        np.lib.format.write_array_header_1_0(member, form)
                        for array in arrays:
                            member.write(array.ravel().view(np.uint8).data)
            plan = [part.tolist() for part in self.plan]
            header = {"format": FORMAT, "inputs": self.inputs, "parts": self.parts, "plan": plan}
            archive.writestr("header.json", json.dumps(header | {"arrays": index}))

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                header = json.loads(bytes(archive["header.json"]))
                check_format(path, header["format"])
                pools = {name: archive[name] for name in archive if name != "header.json"}
            memories: list[dict[str, Floats]] = []
            for number, index in enumerate(header["arrays"]):
                memories.append({})
                for key, (dtype, shape) in index.items():
                    name, size = f"{number}-{np.dtype(dtype).name}", math.prod(shape)
                    memories[-1][key], pools[name] = pools[name][:size].reshape(shape), pools[name][size:]
            node_area, pmu_nodes = (np.array(part, np.int64) for part in header["plan"])
            return cls(header["inputs"], header["parts"], (node_area, pmu_nodes), memories)
        except InputError:
            raise
        except PermissionError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except DAMAGE as error:
            raise InputError(f"{path} is damaged ({error}); remove it to run again from the start") from None
