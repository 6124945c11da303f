"""An object as one buffer of bytes. Its arrays are copied in once, and are read where they lie."""

import pickle
from typing import Any

import numpy as np

from cases.arrays import Ints

ALIGNMENT = 16
COUNT_BYTES = np.dtype(np.int64).itemsize


def packed(content: object, reserved: int = 0) -> Ints:
    """The buffer holds the number of pieces, their sizes, the pickle, and then the data of each array.

    Args:
        reserved: how many bytes to leave free at its start, a multiple of `ALIGNMENT`.
    """
    arrays: list[pickle.PickleBuffer] = []
    stream = pickle.dumps(content, protocol=5, buffer_callback=arrays.append)
    pieces = [memoryview(stream), *(array.raw() for array in arrays)]
    sizes = [piece.nbytes for piece in pieces]
    *starts, end = _starts(sizes)
    buffer = np.empty(reserved + end, np.uint8)
    body, index = buffer[reserved:].data, np.array([len(sizes), *sizes], np.int64).tobytes()
    body[: len(index)] = index
    for piece, start in zip(pieces, starts, strict=True):
        body[start : start + piece.nbytes] = piece
    return buffer


def unpacked(buffer: Ints) -> Any:
    """The object's arrays are views of the buffer."""
    count = int(buffer[:COUNT_BYTES].view(np.int64)[0])
    sizes, body = buffer[COUNT_BYTES : COUNT_BYTES * (1 + count)].view(np.int64).tolist(), buffer.data
    stream, *arrays = (body[start : start + size] for start, size in zip(_starts(sizes), sizes, strict=False))
    return pickle.loads(stream, buffers=arrays)


def _starts(sizes: list[int]) -> list[int]:
    """Where each piece begins, and where the buffer ends."""
    starts, position = [], 0
    for size in (COUNT_BYTES * (1 + len(sizes)), *sizes):
        position += -(-size // ALIGNMENT) * ALIGNMENT
        starts.append(position)
    return starts
