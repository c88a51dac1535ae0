"""Streaming IIR filters. ulab cannot design them, so coefficients come from SciPy."""

from ulab import numpy as np
from ulab import scipy

# scipy.signal.butter(4, 8, fs=100, output="sos"). Lan et al. 2014 chose the 8 Hz corner.
LOW_PASS_8_HZ = (
    (
        0.002234891698082326,
        0.004469783396164652,
        0.002234891698082326,
        1.0,
        -1.2128120926202186,
        0.3840041622865537,
    ),
    (1.0, 2.0, 1.0, 1.0, -1.479798894397217, 0.6886769530538618),
)
# Its group delay at walking frequencies, in samples.
LOW_PASS_8_HZ_DELAY = 5


class Filter:
    """Second-order sections with memory: the output does not depend on how input is cut up.

    It starts as if its first sample had always been there, so gravity causes no transient.
    """

    def __init__(self, sections: tuple = LOW_PASS_8_HZ) -> None:
        self._sections = sections
        self._state = None

    def reset(self) -> None:
        self._state = None

    def apply(self, samples: np.ndarray) -> np.ndarray:
        if self._state is None:
            self._state = self._settled(samples[0])
        result, self._state = scipy.signal.sosfilt(self._sections, samples, zi=self._state)
        return result

    def _settled(self, level: float) -> np.ndarray:
        state = []
        for b0, b1, b2, _, a1, a2 in self._sections:
            output = level * (b0 + b1 + b2) / (1 + a1 + a2)
            state.append((output - b0 * level, b2 * level - a2 * output))
            level = output
        return np.array(state)
