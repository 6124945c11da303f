"""How states and powers are held in arrays, with their uncertainty.

The last axis of a state or a power runs over its *components*. The AC model has two: a state is an angle and
a magnitude, and a power is P and Q. The DC model has only the first of each.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cases.arrays import Complexes, Floats

DC, AC = 1, 2  # The number of components in each model.
ANGLE, MAGNITUDE = 0, 1
P, Q = 0, 1


class Gaussian(NamedTuple):
    """Estimates or forecasts, with the variances of their errors. The two arrays have one shape."""

    mean: Floats
    variance: Floats

    def map(self, function: Callable[[Floats], Floats]) -> "Gaussian":
        """Select or rearrange both arrays in the same way."""
        return Gaussian(function(self.mean), function(self.variance))

    def at(self, index: int | slice | tuple[object, ...]) -> "Gaussian":
        """Index both arrays, as in `state.at(np.s_[:, nodes])`."""
        return self.map(lambda array: array[index])  # type: ignore[index]

    def put(self, index: tuple[object, ...], other: "Gaussian") -> None:
        """Write into both arrays."""
        self.mean[index], self.variance[index] = other  # type: ignore[index]


def as_state(voltage: Complexes, components: int) -> Floats:
    """From phasors (..., nodes) to a state (..., nodes, components)."""
    return np.stack([np.angle(voltage), np.abs(voltage)][:components], axis=-1)


def magnitudes(state: Floats) -> Floats:
    """The voltage magnitudes. In the DC model they are 1 wherever the angle is known."""
    return state[..., MAGNITUDE] if state.shape[-1] == AC else 1 + 0 * state[..., ANGLE]


def reactive(power: Floats, in_dc_model: float) -> Floats:
    """Q, or the given value in the DC model, which has no reactive power."""
    return power[..., Q] if power.shape[-1] == AC else np.full(power.shape[:-1], in_dc_model)


def as_complex(power: Floats) -> Complexes:
    """P + jQ."""
    complex_power: Complexes = power[..., P] + 1j * power[..., Q]
    return complex_power
