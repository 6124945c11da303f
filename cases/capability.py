"""Generating units whose reactive limits say more than one fixed range for their bus."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cases.arrays import Floats


class ReactiveRange(NamedTuple):
    q_min_mvar: Floats
    q_max_mvar: Floats


class CapabilityCurve(NamedTuple):
    """Reactive limits at a few active powers, each (points,). Beyond its ends the curve is flat."""

    p_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats


@dataclass(frozen=True, eq=False)
class LimitedUnit:
    """A unit with a capability curve, or a static generator whose set reactive power is beyond its limits.

    Attributes:
        bus: its position in `Grid.bus_ids`.
        holds_voltage: whether it controls its bus's voltage. Otherwise it is set to `q_mvar`.
        p_mw, q_mvar: its output in the case, before `scaling`. pandapower applies the limits to these.
        share: how much `p_mw` changes with each MW of generation at its bus.
        q_min_mvar, q_max_mvar: its limits wherever the curve gives none. They may be infinite.
    """

    bus: int
    holds_voltage: bool
    p_mw: float
    q_mvar: float
    scaling: float
    share: float
    q_min_mvar: float
    q_max_mvar: float
    curve: CapabilityCurve | None

    def limits(self, bus_change_mw: Floats) -> ReactiveRange:
        """Return its limits (snapshots,) when its bus generates this much more than in the case."""
        p_mw = self.p_mw + self.share * bus_change_mw
        low = high = np.full(len(p_mw), np.nan)
        if self.curve is not None:
            low = np.interp(p_mw, self.curve.p_mw, self.curve.q_min_mvar)
            high = np.interp(p_mw, self.curve.p_mw, self.curve.q_max_mvar)
        return ReactiveRange(
            np.where(np.isfinite(low), low, self.q_min_mvar),
            np.where(np.isfinite(high), high, self.q_max_mvar),
        )
