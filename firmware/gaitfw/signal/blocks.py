"""Gathers sensor counts, however they are cut up, into the pipeline's blocks."""

from ulab import numpy as np

from gaitfw import BLOCK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.pipeline import Pipeline


class Blocks:
    """`index` is the sample count of the next sample, and `fill` how many wait for a block."""

    pipeline: "Pipeline"

    def __init__(self, acc_g: float, gyro_dps: float) -> None:
        self.index = self.fill = 0
        # False once the block being gathered has a sample without a trustworthy gyro.
        self.gyro_whole = True
        self._acc_g = acc_g
        self._gyro_dps = gyro_dps
        self._acc = np.zeros((BLOCK, 3), dtype=np.int16)
        self._gyro = np.zeros((BLOCK, 3), dtype=np.int16)
        self._open = False

    def push(self, acc: np.ndarray, gyro: np.ndarray | None) -> None:
        """Take (n, 3) arrays of counts."""
        at = 0
        size = len(acc)
        self._open = True
        while at < size:
            fill = self.fill
            count = min(size - at, BLOCK - fill)
            self._acc[fill : fill + count, :] = acc[at : at + count, :]
            if gyro is None:
                self.gyro_whole = False
            else:
                self._gyro[fill : fill + count, :] = gyro[at : at + count, :]
            at += count
            self.index += count
            self.fill += count
            if self.fill == BLOCK:
                self._process()

    def close(self) -> None:
        """End a run of samples: process the rest, and have the detectors emit what is open."""
        if not self._open:
            return
        self._open = False
        if self.fill:
            for table in (self._acc, self._gyro):
                for axis in range(3):
                    table[self.fill :, axis] = table[self.fill - 1, axis]
            self._process()
        self.pipeline.close()

    def restart(self, index: int) -> None:
        """Begin a new run at sample count `index`. Whatever `close` did not take is dropped."""
        self.index = index
        self.fill = 0
        self._open = False
        self.pipeline.restart(index)

    def _process(self) -> None:
        count, self.fill = self.fill, 0
        whole, self.gyro_whole = self.gyro_whole, True
        gyro = _axes(self._gyro, self._gyro_dps) if whole and self.pipeline.wants_gyro else None
        self.pipeline.process(self._acc.T * self._acc_g, gyro, count)


def _axes(table: np.ndarray, scale: float) -> tuple:
    return table[:, 0] * scale, table[:, 1] * scale, table[:, 2] * scale
