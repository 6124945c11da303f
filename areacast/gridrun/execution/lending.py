"""Which ranks do the work on the whole grid, and for which steps.

Simulating, reconciling and recording are done by time: a rank takes one part of the tables from its readings
to its file. Rank 0 keeps all the parts unless that would make it the busiest rank, or another has no area.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from areacast.gridrun.execution.workers.orders import LentSteps
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.parallel.messages.transport import Transport
from areas.model import AreaModel

# These shares of a run's computing were measured with default settings. They change no result.
WHOLE_GRID_SHARE, COORDINATOR_SHARE = 0.3, 0.02
# An area's work grows with its meters. Each load's predictors, and the area itself, count as this many more.
METERS_PER_LOAD, METERS_PER_AREA = 3, 50
BLOCK_NODE_STEPS = 220_000  # A block has about this many nodes times steps at most, which bounds the memory.
# The longest lent part has this many nodes times steps. More would take memory, and fewer more messages.
LENT_NODE_STEPS = 65_000
# No rank is lent less than this share of the longest part.
SHORTEST_PART = 0.25
# Spare ranks are taken until each has this share of the work of the busiest rank with areas.
SPARE_RANK_LEVEL = 0.5


def usual_block(nodes: int, steps_per_day: int) -> int:
    """Two weeks of hours, or else a day. Large grids take less at a time."""
    longest = 336 if steps_per_day <= 168 else steps_per_day
    return min(longest, max(math.ceil(BLOCK_NODE_STEPS / nodes / 24), 2) * 24)


def short_block(nodes: int, steps_per_day: int) -> int:
    """For costly steps, as with contingencies, since a stop waits for the blocks that are under way."""
    return 24 if nodes > 1000 else max(steps_per_day, 168)


class Lending(NamedTuple):
    """A cycle of parts, which repeats from step 0 on. By default a block is one cycle.

    Attributes:
        ranks, ends: for each part, its rank and the step of the cycle before which it ends.
    """

    ranks: list[int]
    ends: list[int]

    @classmethod
    def none(cls, setup: RunSetup, *, short: bool = False) -> Self:
        block = short_block if short or setup.run_grid.security else usual_block
        return cls([0], [block(setup.grid.network.nodes, setup.clock.steps_per_day)])

    @classmethod
    def balanced(cls, transport: Transport, setup: RunSetup, steps: int) -> Self:
        """For a run of this many steps.

        With contingencies nothing is lent, since sharing the outages keeps all the ranks busy.
        """
        shares = lent_shares(_work_of_ranks(transport, setup.area_models))
        if list(shares) == [0] or setup.run_grid.security:
            return cls.none(setup)
        nodes, day = setup.grid.network.nodes, setup.clock.steps_per_day
        longest_part = min(max(LENT_NODE_STEPS // nodes, 24), max(day, 168))
        # The run is a whole number of cycles, so that the last one does not fall on the first ranks alone.
        cycles = math.ceil(steps * max(shares.values()) / longest_part)
        cycle = math.ceil(steps / cycles)
        if cycle > 7 * day:
            cycle = math.ceil(cycle / day) * day  # A block that ends within a day costs the areas more.
        ranks = sorted(shares)
        ends = np.round(cycle * np.cumsum([shares[rank] for rank in ranks])).astype(int)
        has_steps = np.diff(ends, prepend=0) > 0
        return cls(np.array(ranks)[has_steps].tolist(), ends[has_steps].tolist())

    @property
    def cycle(self) -> int:
        return self.ends[-1]

    def of_block(self, first: int, count: int) -> list[LentSteps]:
        lent, row = [], 0
        while row < count:
            position = (first + row) % self.cycle
            part = int(np.searchsorted(self.ends, position, side="right"))
            end = row + self.ends[part] - position
            lent.append(LentSteps(self.ranks[part], slice(row, min(end, count)), ends_part=end <= count))
            row = end
        return lent


def lent_shares(work: Sequence[float]) -> dict[int, float]:
    """From each rank's share of the computing to the shares of the whole-grid work that level them.

    The least busy ranks are taken first. Those that hold areas are taken only until half of all the ranks
    are, because the work needs memory for the whole grid and for the libraries that write tables.
    """
    least_busy, *others = sorted(range(len(work)), key=work.__getitem__)
    chosen, level = [least_busy], work[least_busy] + WHOLE_GRID_SHARE
    for rank in others:
        holds_areas = rank > 0 and work[rank] > 0
        # A rank without areas costs the run nothing, so it is taken even to leave a margin.
        low_enough = max(work[1:]) * (1 if holds_areas else SPARE_RANK_LEVEL)
        lower = (len(chosen) * level + work[rank]) / (len(chosen) + 1)
        is_needed = level > low_enough
        is_worth_a_part = lower - work[rank] >= SHORTEST_PART * (lower - work[least_busy])
        is_within_half = not holds_areas or len({0, *chosen}) < len(work) // 2
        if not (is_needed and is_worth_a_part and is_within_half):
            break
        chosen, level = [*chosen, rank], lower
    return {rank: (level - work[rank]) / WHOLE_GRID_SHARE for rank in chosen}


def _work_of_ranks(transport: Transport, models: Sequence[AreaModel]) -> list[float]:
    sizes = [
        len(each.meters) + METERS_PER_LOAD * each.injections.load_count + METERS_PER_AREA for each in models
    ]
    work = np.bincount(transport.ranks_of(len(models)), sizes, transport.size)
    work *= (1 - WHOLE_GRID_SHARE - COORDINATOR_SHARE) / work.sum()
    work[0] += COORDINATOR_SHARE
    shares: list[float] = work.tolist()
    return shares
