"""A support vector machine with a Gaussian kernel, over a reduced set of centres.

Albert et al. 2012 keep every support vector, which takes more memory than the chip has.
"""

from ulab import numpy as np

from gaitfw.activity.linear import Linear


class Svm(Linear):
    """Centres are the rows of `centres_0`, `centres_1`, ...; `weights` has a column for each."""

    def __init__(self, metadata: dict, matrices: dict) -> None:
        super().__init__(metadata, matrices)
        self._gamma = metadata["gamma"]
        self._parts = []
        for index in range(metadata["parts"]):
            centres, scale = matrices["centres_%d" % index]
            squares = np.array([np.dot(row, row) for row in centres]) * (scale * scale)
            self._parts.append((centres, -2 * scale, squares))

    def expand(self, features: np.ndarray) -> np.ndarray:
        distances = np.concatenate(
            tuple(np.dot(rows, features) * scale + squares for rows, scale, squares in self._parts)
        )
        distances += np.dot(features, features)
        return np.exp(distances * -self._gamma)
