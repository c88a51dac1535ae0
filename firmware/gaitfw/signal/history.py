"""A sliding window over a signal."""

from ulab import numpy as np


class History:
    """The newest `size` samples, oldest first, in `values`: one array that is never replaced."""

    def __init__(self, size: int) -> None:
        self.values = np.zeros(size)

    def push(self, samples: np.ndarray) -> None:
        """Shift in fewer than `size` samples."""
        count = len(samples)
        # A memoryview moves its items in one go, and ulab one at a time.
        memory = memoryview(self.values)
        memory[:-count] = memory[count:]
        self.values[-count:] = samples
