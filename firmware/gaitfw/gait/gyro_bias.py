"""What the gyro reads when nothing turns."""

from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.signal.front_end import Signals

# A person cannot turn as evenly as this, and no working gyro is off by more than the limit.
_STEADY_DPS = 1.5
_LIMIT_DPS = 20


class GyroBias:
    """`dps` has the offset of each axis: zero until the first still block, then learnt from all."""

    def __init__(self) -> None:
        self.dps = [0.0, 0.0, 0.0]
        self._blocks = 0

    def update(self, signals: "Signals") -> None:
        gyro = signals.gyro
        if gyro and signals.still_blocks and max(map(np.std, gyro)) < _STEADY_DPS:
            means = list(map(np.mean, gyro))
            if max(map(abs, means)) < _LIMIT_DPS:
                self._blocks = blocks = min(self._blocks + 1, 8)
                self.dps = [old + (new - old) / blocks for old, new in zip(self.dps, means)]
