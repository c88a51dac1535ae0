"""The signals that every detector shares, for any mounting direction."""

from math import sqrt

from ulab import numpy as np

from gaitfw import BLOCK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.signal.history import History
    from gaitfw.signal.lowpass import Filter

# Share of each block's mean in the gravity estimate: a time constant of 1.5 s.
_GRAVITY_GAIN = 0.35
# Below this much movement a block is still. Quiet standing gives about 0.01 g, shuffling 0.05 g.
_STILL_G = 0.02


class Signals:
    """The newest block. Arrays hold BLOCK samples and are valid while the detectors process it.

    index: sample count of the block's first sample; end: of the one after its last real sample
        (the last block before a gap is filled up by repeating that sample).
    acc: x, y and z arrays in g, unfiltered. gyro: the same in degrees a second, or None.
    mean: the block's mean acceleration. up: the unit vector along gravity's reaction.
    motion_g: root of the block's summed axis variances. still_blocks: still blocks in a row.
    quietest_g: the least of the axes' deviations. swing_g: how far `mean` is from gravity.
    vertical: acceleration along `up` less gravity, unfiltered. window: its last 256 samples,
        kept from the start if `windowed`, or else once read, but not while the pipeline rests.
    """

    _history: "History | None" = None
    _filter: "Filter | None" = None
    _vertical: np.ndarray
    acc: tuple
    vertical: np.ndarray
    window: np.ndarray

    def __init__(self, start: int = 0, windowed: bool = True) -> None:
        self.index = start - BLOCK
        self.end = start
        self._rows: np.ndarray = ()
        self.gyro: tuple | None = None
        self.mean: tuple = ()
        self.up = (0.0, 0.0, 1.0)
        self.motion_g = 0.0
        self.still_blocks = 0
        self._gravity: tuple = ()
        self._level_g = 1.0
        self._pairs = self._magnitude = self._smooth = self._vertical = None
        if windowed:
            self._keep_window()

    def update(
        self,
        acc: "tuple | np.ndarray",
        gyro: tuple | None,
        count: int = BLOCK,
        resting: bool = False,
    ) -> None:
        self.index += BLOCK
        self.end = self.index + count
        self._rows = acc = stacked(acc)
        self.gyro = gyro
        self._pairs = self._magnitude = self._smooth = self._vertical = None
        self.mean = mx, my, mz = tuple(np.mean(acc, axis=1))
        x, y, z = np.std(acc, axis=1)
        self.quietest_g = min(x, y, z)
        self.motion_g = sqrt(x * x + y * y + z * z)
        self.still_blocks = self.still_blocks + 1 if self.motion_g < _STILL_G else 0

        gx, gy, gz = self._gravity or self.mean
        x, y, z = mx - gx, my - gy, mz - gz
        self.swing_g = (1 - _GRAVITY_GAIN) * sqrt(x * x + y * y + z * z)
        gx += _GRAVITY_GAIN * x
        gy += _GRAVITY_GAIN * y
        gz += _GRAVITY_GAIN * z
        self._gravity = gx, gy, gz
        size = sqrt(gx * gx + gy * gy + gz * gz)
        if size > 0.05:
            self.up = gx / size, gy / size, gz / size
        if self.still_blocks:
            # What this sensor reads at rest, which scale and offset errors move away from 1 g.
            self._level_g += _GRAVITY_GAIN * (sqrt(mx * mx + my * my + mz * mz) - self._level_g)
        if self._history and not (resting and self.still_blocks):
            self._history.push(self.vertical)

    def __getattr__(self, name: str) -> np.ndarray:
        """These cost nothing unless a detector reads them."""
        if name == "vertical":
            if self._vertical is None:
                self._vertical = np.dot(np.array(self.up), self._rows)
                self._vertical -= self._level_g
            return self._vertical
        if name == "acc":
            return tuple(self._rows)
        if name != "window":
            raise AttributeError(name)
        self._keep_window()
        return self.window

    def _keep_window(self) -> None:
        from gaitfw.signal.history import History
        from gaitfw.signal.wavelet import WINDOW

        self._history = History(WINDOW)
        self.window = self._history.values
        if len(self._rows):
            self._history.push(self.vertical)

    def release(self) -> None:
        """Let go of the block's arrays, which would otherwise hold the heap until the next."""
        self._rows = ()
        self.gyro = self._vertical = self._pairs = self._magnitude = self._smooth = None

    def along_up(self, axes: tuple) -> np.ndarray:
        """Project x, y and z arrays on the vertical."""
        up = self.up
        result = axes[0] * up[0]
        result += axes[1] * up[1]
        result += axes[2] * up[2]
        return result

    def rows(self) -> np.ndarray:
        """`acc` as three rows of one array, which is cheaper to ask for."""
        return self._rows

    def pairs(self) -> np.ndarray:
        """`acc` as sums of two samples. Like what follows, it is computed when first asked for."""
        if self._pairs is None:
            self._pairs = pair_sums(self._rows)
        return self._pairs

    def magnitude(self) -> np.ndarray:
        """Length of the unfiltered acceleration, in g."""
        if self._magnitude is None:
            self._magnitude = magnitude(self._rows)
        return self._magnitude

    def smooth(self) -> np.ndarray:
        """`vertical` after the 8 Hz low-pass, which lags by LOW_PASS_8_HZ_DELAY.

        The filter sees only the blocks in which this is called, so call it in all or none.
        """
        if self._filter is None:
            from gaitfw.signal.lowpass import Filter

            self._filter = Filter()
        if self._smooth is None:
            self._smooth = self._filter.apply(self.vertical)
        return self._smooth


def stacked(axes: "tuple | np.ndarray") -> np.ndarray:
    """A block's x, y and z as rows. `np.array` would take ten times as long."""
    return axes if isinstance(axes, np.ndarray) else np.concatenate(axes).reshape((3, BLOCK))


def pair_sums(rows: np.ndarray) -> np.ndarray:
    return rows[:, ::2] + rows[:, 1::2]


def magnitude(rows: np.ndarray) -> np.ndarray:
    """The length of each column."""
    return np.linalg.norm(rows, axis=0)
