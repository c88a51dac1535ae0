"""Two published threshold rules, kept for comparison with the learnt default."""

from math import sqrt

from ulab import numpy as np
from ulab import utils

from gaitfw.freezing.episodes import Episodes
from gaitfw.signal.wavelet import WINDOW, packet_energies

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.signal.front_end import Signals

# Standing: under 0.045 g rms in both bands together, as a sum of squared one-sided bins.
_STANDING_POWER = (0.045 * WINDOW) ** 2 / 2


class Rule(Episodes):
    """Frozen for every block whose window scores over the threshold, as in both papers.

    A rule's score is no probability, so its episodes have no confidence.
    """

    # The middle one is published; the others are half and twice that.
    THRESHOLDS: tuple = ()

    def __init__(self, context: "Context") -> None:
        super().__init__(context, self.THRESHOLDS)

    def score(self, signals: "Signals") -> float:
        raise NotImplementedError

    def process(self, signals: "Signals") -> None:
        if self.score(signals) <= self.threshold:
            self.close(signals.index)
        elif not self.busy:
            self.begin(signals.index, signals.end)

    def close(self, end: int) -> None:
        if self.busy:
            self.finish(end)


class Fan(Rule):
    """Fan et al. 2019: the fifth wavelet packet node's energy over the norm of all eight.

    Needs vertical acceleration. We depart from the paper in scoring a still block as zero,
    since sensor noise alone spreads evenly over the nodes and would pass the threshold.
    """

    THRESHOLDS = (0.001, 0.002, 0.004)

    def score(self, signals: "Signals") -> float:
        if signals.still_blocks:
            return 0.0
        energies = packet_energies(signals.window)
        return energies[4] / (sqrt(np.dot(energies, energies)) + 1e-12)


class Bachlin(Rule):
    """Bächlin et al. 2010: power from 3 to 8 Hz over power from 0.5 to 3 Hz, unless standing.

    Needs vertical acceleration. The window is our 2.56 s with a 0.64 s hop, not 4 s with 0.5 s.
    """

    THRESHOLDS = (0.75, 1.5, 3.0)

    def score(self, signals: "Signals") -> float:
        spectrum = utils.spectrogram(signals.window)
        # Bins are 0.39 Hz wide: these cover 0.6 to 2.9 Hz and 2.9 to 8 Hz.
        slow, fast = spectrum[2:8], spectrum[8:21]
        locomotor, freeze = np.dot(slow, slow), np.dot(fast, fast)
        return freeze / (locomotor + 1e-12) if locomotor + freeze > _STANDING_POWER else 0.0
