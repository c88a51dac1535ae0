"""A small recurrent network with 8-bit weights. gaitclip.lab.training.recurrent fits it."""

from ulab import numpy as np


class Network:
    """A rectified layer, a gated recurrent layer, and one log odds for each output."""

    def __init__(self, matrices: dict) -> None:
        self._layers = [
            matrices[name] + (matrices[name + "_bias"][0] * matrices[name + "_bias"][1],)
            for name in ("input", "memory", "output")
        ]
        self.reset()

    def reset(self) -> None:
        self._state = np.zeros(self._layers[2][0].shape[1])

    def update(self, features: np.ndarray) -> list:
        state = self._state
        size = len(state)
        layer = np.maximum(self._apply(0, features), 0.0)
        units = np.tanh(self._apply(1, np.concatenate((layer, state))))
        state += (units[size:] - state) * (units[:size] * 0.5 + 0.5)
        return self._apply(2, state).tolist()

    def _apply(self, layer: int, values: np.ndarray) -> np.ndarray:
        weights, scale, bias = self._layers[layer]
        result = np.dot(weights, values)
        result *= scale
        result += bias
        return result
