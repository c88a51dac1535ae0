"""Multinomial logistic regression. The likeliest label has the highest score."""

from ulab import numpy as np


class Linear:
    """The model has `labels`, and a row of `weights` and a `bias` for each.

    Features differ in size by more than one scale can hold, so each has a `log_gain` and `offset`.
    """

    def __init__(self, metadata: dict, matrices: dict) -> None:
        self._labels = metadata["labels"]
        self._gain = np.exp(_values(matrices["log_gain"]))
        self._offset = _values(matrices["offset"])
        self._weights, scale = matrices["weights"]
        self._bias = _values(matrices["bias"]) / scale

    def expand(self, features: np.ndarray) -> np.ndarray:
        return features

    def classify(self, features: "tuple | np.ndarray") -> str:
        values = np.array(features)
        values *= self._gain
        values -= self._offset
        scores = np.dot(self._weights, self.expand(values))
        scores += self._bias
        return self._labels[np.argmax(scores)]


def _values(matrix: tuple) -> np.ndarray:
    return matrix[0] * float(matrix[1])
