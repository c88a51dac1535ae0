"""A sliding window over a signal."""

from ulab import numpy as np


class History:
    """The newest `size` samples, oldest first, in `values`: one array that is never replaced."""

    def __init__(self, size: int) -> None:
        self.values = np.zeros(size)

    def push(self, samples: np.ndarray) -> None:
        """Shift in fewer than `size` samples."""
        values = self.values
        count = len(samples)
        values[:-count] = values[count:]
        values[-count:] = samples
