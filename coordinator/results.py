"""What the coordinator produces for a block of steps."""

from typing import NamedTuple

from cases.arrays import Bools, Floats, Ints
from cases.switching.configuration import Configuration, ConfigurationHistory


class OperatingPoint(NamedTuple):
    """The voltages, loads and flows of the whole grid. Each is (steps, elements, components).

    A flow is the power into its branch's from end.
    """

    state: Floats
    load: Floats
    flow: Floats

    def at(self, steps: Ints) -> "OperatingPoint":
        return OperatingPoint(self.state[steps], self.load[steps], self.flow[steps])

    def minus(self, other: "OperatingPoint") -> "OperatingPoint":
        return OperatingPoint(self.state - other.state, self.load - other.load, self.flow - other.flow)


class Margins(NamedTuple):
    """Half the width of each interval. Each array is (steps, elements)."""

    vm: Floats
    load: Floats
    flow: Floats
    total: Floats


class GridForecast(NamedTuple):
    """What is issued for one horizon. Each array has one row for each step of issue.

    Attributes:
        state, load, flow: as in `OperatingPoint`.
        vm_margin, load_margin, flow_margin, total_margin: (steps, elements) half the 90% interval, of the
            voltage magnitudes and of the active powers.
        predictions, weights: (steps, predictions, components) for each shared node and each area that
            predicts it.
        unreconciled: (steps,) 1 where no common state was found.
    """

    state: Floats
    load: Floats
    flow: Floats
    vm_margin: Floats
    load_margin: Floats
    flow_margin: Floats
    total_margin: Floats
    predictions: Floats
    weights: Floats
    unreconciled: Floats

    @property
    def point(self) -> OperatingPoint:
        return OperatingPoint(self.state, self.load, self.flow)


class CoordinatorOutput(NamedTuple):
    """The estimates of a block, and the forecasts issued in it for each horizon.

    Attributes:
        configurations: those that the grid is believed to have been in.
        dead: (steps, nodes) without supply.
        misfit: (steps, nodes) where a forecast issued in that step has kept the injections' own forecasts.
        variance: that of the estimate's errors.
        planned: for each horizon, as in `NetworkForecast`.
    """

    estimate: OperatingPoint
    forecasts: list[GridForecast]
    configurations: ConfigurationHistory
    dead: Bools
    misfit: Bools
    variance: OperatingPoint
    planned: list[dict[int, Configuration]]
