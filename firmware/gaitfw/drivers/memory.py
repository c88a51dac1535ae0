"""Keeps the radio's memory from Python's heap.

Both come out of ESP-IDF's pool. A full heap takes the pool's largest free block and keeps it, and
MicroPython has no setting to stop that. So while the radio is off, something else must own its
share: the buffers of a UART that is not used, which come from the pool and go back to it.
"""

import esp32
from machine import UART
from micropython import const

# NimBLE is reported to need 32 to 45 KB.
RADIO_BYTES = const(46_080)
_BUFFER_BYTES = const(24_576)


def pool_free() -> tuple[int, int]:
    """The pool's free bytes, and its largest free block."""
    free = largest = 0
    for region in esp32.idf_heap_info(esp32.HEAP_DATA):
        free += region[1]
        largest = max(largest, region[2])
    return free, largest


class Reserve:
    """`tx` and `rx` are pins that nothing is wired to. `held` is None unless the share is safe."""

    def __init__(self, tx: int, rx: int) -> None:
        self.held: UART | None = None
        self._needed = RADIO_BYTES
        self._free = 0
        self._tx = tx
        self._rx = rx
        self.hold()

    def hold(self) -> None:
        """Something may have taken a part meanwhile. `release` tells whether enough is left."""
        size = _BUFFER_BYTES
        while not self.held and 2 * size >= RADIO_BYTES:
            try:
                self.held = UART(1, tx=self._tx, rx=self._rx, txbuf=size, rxbuf=size)
            except OSError:
                size -= 512

    def release(self) -> bool:
        """Return whether the radio can start. MicroPython 1.24 crashes if it tries and cannot."""
        if self.held:
            self.held.deinit()
            self.held = None
        self._free = pool_free()[0]
        return self._free >= self._needed

    def radio_started(self) -> None:
        """Learn what this image's radio really takes."""
        self._needed = self._free - pool_free()[0]
