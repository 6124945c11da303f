"""Ensembles of extreme learning machines: a fixed random hidden layer under a ridge regression."""

from typing import ClassVar, Literal

import numpy as np

from areas.learning.ridge import Ridge
from cases.arrays import Floats


class ElmEnsemble:
    """Independent ELMs that learn online. Inputs should be of about unit size.

    Args:
        gain: the standard deviation of a hidden node's input, when the inputs have unit variance.
        direct: also connect the inputs straight to the outputs, which lets a member extrapolate.
        half_life: in samples; see `Ridge`.
    """

    remembers: ClassVar = {"output": "output"}

    def __init__(
        self,
        inputs: int,
        outputs: int,
        *,
        hidden: int,
        members: int,
        seed: int,
        penalty: float,
        gain: float = 1.0,
        activation: Literal["sigmoid", "relu"] = "sigmoid",
        direct: bool = False,
        half_life: float = np.inf,
    ) -> None:
        random = np.random.default_rng(seed)
        self.weights = random.uniform(-1, 1, (members, inputs, hidden)) * gain * np.sqrt(3 / inputs)
        self.bias = random.uniform(-1, 1, (members, 1, hidden))
        self.activation = activation
        self.direct = direct
        self.output = Ridge(members, hidden + (inputs if direct else 0), outputs, penalty, half_life)

    def learn(self, x: Floats, y: Floats) -> None:
        """Learn from inputs (samples, inputs) and targets (samples, outputs)."""
        self.output.learn(self._hidden(x), y)

    def predict(self, x: Floats) -> Floats:
        """Return each member's prediction (members, samples, outputs) for inputs (samples, inputs)."""
        return self.output.predict(self._hidden(x))

    def _hidden(self, x: Floats) -> Floats:
        layer: Floats = x @ self.weights
        layer += self.bias
        if self.activation == "relu":
            np.maximum(layer, 0, out=layer)
        else:  # Compute the sigmoid as (1 + tanh(x / 2)) / 2, in place.
            np.tanh(np.multiply(layer, 0.5, out=layer), out=layer)
            layer += 1
            layer *= 0.5
        if self.direct:
            return np.concatenate([layer, np.broadcast_to(x, (len(layer), *x.shape))], axis=2)
        return layer
