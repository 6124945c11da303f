"""What the positions of a transformer's tap changer mean."""

from collections.abc import Iterable
from typing import NamedTuple


class TapChanger(NamedTuple):
    """`ratios` are as in `Grid.tap_ratio`, for each whole position from `lowest_position` up."""

    branch_id: str
    lowest_position: int
    ratios: tuple[float, ...]

    @property
    def positions(self) -> range:
        return range(self.lowest_position, self.lowest_position + len(self.ratios))


MOST_POSITIONS = 1000


def usable_tap_changers(changers: Iterable[TapChanger]) -> tuple[TapChanger, ...]:
    """A power flow needs none of this, so a case with placeholders here is read without them."""
    return tuple(
        changer
        for changer in changers
        if len(set(changer.ratios)) > 1 and all(0.5 <= ratio <= 2 for ratio in changer.ratios)
    )
