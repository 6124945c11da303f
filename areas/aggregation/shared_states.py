"""The weights of one area's shared states, wherever they are held."""

from typing import ClassVar

import numpy as np

from areas.aggregation.aggregator import Aggregator
from areas.options import AreaOptions
from cases.arrays import Bools, Floats


class SharedStates:
    """Tajer's (41) and (42). The experts of a state are the areas that predict it, its owner first."""

    remembers: ClassVar = {"panels": "panels"}

    def __init__(self, nodes: int, experts: int, method: AreaOptions, compare: bool) -> None:
        self.width = method.width
        self.panels = [
            Aggregator(
                nodes * self.width, experts, method.rule, lead, method.steps_per_day, compare, method.eta
            )
            for lead in method.horizons
        ]

    def combine(self, predictions: Floats, estimate: Floats, frozen: Bools) -> tuple[Floats, Floats]:
        """The aggregated forecasts, and the weights in the shape of the predictions.

        Args:
            predictions: (horizons, steps, nodes, width, experts), NaN for an absent one.
            estimate: (steps, nodes, width).
            frozen: (steps, nodes), where the gate (28) is shut.
        """
        steps, experts = len(estimate), predictions.shape[-1]
        observed, frozen = estimate.reshape(steps, -1), np.repeat(frozen, self.width, axis=1)
        mixed = [
            panel.advance(local.reshape(*observed.shape, experts), observed, frozen)
            for panel, local in zip(self.panels, predictions, strict=True)
        ]
        forecast = np.reshape([each.forecast for each in mixed], predictions.shape[:-1])
        return forecast, np.reshape([each.weights for each in mixed], predictions.shape)

    def losses(self) -> list[dict[str, float]]:
        """Of the angles, for each horizon; see `Aggregator.losses`."""
        return [panel.losses(every=self.width) for panel in self.panels]
