"""The samples that wait for their outcome, and then for their turn to be learnt."""

from collections.abc import Iterator

import numpy as np

from areas.prediction.history import CLIP
from cases.arrays import Floats, Ints


def spans(first: int, count: int, every: int) -> Iterator[slice]:
    """Cut `count` steps, from step `first`, at the multiples of `every`. The slices count from 0."""
    begin = 0
    while begin < count:
        end = min(begin + every - (first + begin) % every, count)
        yield slice(begin, end)
        begin = end


class Outcomes:
    """Ring buffers (rows, series), by the step of issue.

    Attributes:
        move: how far each series moved over the horizon. It is NaN for a sample that is not to be learnt.
        origin, scale: the value from which the move starts, and the unit in which it is given.
    """

    def __init__(self, rows: int, series: int, horizon: int) -> None:
        self.horizon = horizon
        self.move, self.origin, self.scale = (np.ones((rows, series)) for _ in range(3))

    def __len__(self) -> int:
        return len(self.move)

    def rows(self, first: int, end: int) -> Ints:
        return np.arange(first, end) % len(self)

    def record(self, first: int, values: Floats, origin: Floats, scale: Floats) -> None:
        """The values (steps, series) end some moves. Those that begin now start from `origin`."""
        end = first + len(values)
        now, issued = self.rows(first, end), self.rows(first - self.horizon, end - self.horizon)
        self.origin[now], self.scale[now] = origin, scale
        self.move[issued] = np.clip((values - self.origin[issued]) / self.scale[issued], -CLIP, CLIP)


def side_by_side(*blocks: Floats) -> Floats:
    """Join inputs into (steps, series, inputs). A block after the first may have one row for all series."""
    joined = np.empty((*blocks[0].shape[:2], sum(block.shape[2] for block in blocks)))
    column = 0
    for block in blocks:
        joined[..., column : column + block.shape[2]] = block
        column += block.shape[2]
    return joined
