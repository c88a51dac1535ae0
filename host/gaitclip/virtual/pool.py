"""ESP-IDF's memory, from which Python's heap, the Bluetooth stack and drivers all take."""

import errno
import json

from gaitclip.virtual.wiring import Image, Processor

# The top of the 32 to 45 KB that NimBLE is reported to need. It takes them in small pieces.
RADIO_BYTES = 45_000
_RADIO_PIECES = 15
# On a desktop build, detectors that allocated 73 KiB or more in a turn of the loop ran in a fixed
# heap this much larger than their live data. Less garbage is taken to need less in proportion.
_MOST_SLACK = 46 << 10
# The rest of an area holds the collector's tables.
_USABLE = 125 / 128
_SMALLEST_AREA = 4096
_PSRAM = 2 << 20
_REGION_SPACING = 1 << 24


class Pool:
    """The heap grows as py/gc.c has it: by its own size, or else by the largest free block.

    It never shrinks, since one live object keeps an area. `exhausted` says that it once needed more
    than there was. `radio_refused` counts the radio's starts that found too little, and
    `reserve_refused` the UART's, whose buffers keep the radio's place. Each start loses
    `radio_leak` bytes for good, as in some releases of ESP-IDF.
    """

    def __init__(self, processor: Processor, image: Image) -> None:
        self.exhausted = False
        self.radio_refused = self.reserve_refused = 0
        self.most_needed = self.radio_leak = 0
        self._processor = processor
        self._regions = processor.pool + ((_PSRAM,) if image.psram else ())
        self.restart()

    def restart(self) -> None:
        self.heap_bytes = self._processor.first_heap
        self._holes = [(at * _REGION_SPACING, size) for at, size in enumerate(self._regions)]
        self._taken: dict[str, list[tuple[int, int]]] = {}

    def take(self, owner: str, sizes: list[int]) -> bool:
        """Give `owner` blocks of all these sizes, each from the first hole that fits, or none."""
        holes, taken = list(self._holes), []
        for size in sizes:
            at = next((at for at, hole in enumerate(holes) if hole[1] >= size), None)
            if at is None:
                return False
            start, room = holes[at]
            holes[at] = (start + size, room - size)
            taken.append((start, size))
        self._holes = holes
        self._taken.setdefault(owner, []).extend(taken)
        return True

    def release(self, owner: str) -> None:
        holes: list[tuple[int, int]] = []
        for start, size in sorted(self._holes + self._taken.pop(owner, [])):
            if holes and sum(holes[-1]) == start:
                holes[-1] = (holes[-1][0], holes[-1][1] + size)
            else:
                holes.append((start, size))
        self._holes = holes

    def soft_reset(self) -> None:
        self.release("heap")
        self.heap_bytes = self._processor.first_heap

    def start_radio(self) -> bool:
        self.take("leak", [self.radio_leak])
        started = self.take("radio", [RADIO_BYTES // _RADIO_PIECES] * _RADIO_PIECES)
        self.radio_refused += not started
        return started

    def op_heap(self, live: int, garbage: int, data: bytes) -> int:
        """Return how much of `live` there is room for."""
        needed = live + min(garbage * 46 // 73, _MOST_SLACK)
        if garbage:
            self.most_needed = max(self.most_needed, needed)
        while needed > self.heap_bytes * _USABLE:
            area = min(self.heap_bytes, self._largest())
            if area < _SMALLEST_AREA:
                self.exhausted = True
                break
            self.take("heap", [area])
            self.heap_bytes += area
        return min(live, int(self.heap_bytes * _USABLE) - _SMALLEST_AREA)

    def op_heap_free(self, live: int, b: int, data: bytes) -> int:
        """As on the chip, this counts the block that the heap could take next."""
        return max(0, int(self.heap_bytes * _USABLE) - live) + self._largest()

    def op_pool(self, a: int, b: int, data: bytes) -> bytes:
        regions = []
        for at, total in enumerate(self._regions):
            sizes = [size for start, size in self._holes if start // _REGION_SPACING == at]
            regions.append((total, sum(sizes), max(sizes, default=0), 0))
        return json.dumps(regions).encode()

    def open_uart(self, buffers: list[int]) -> None:
        self.release("uart")
        if not self.take("uart", buffers):
            self.reserve_refused += 1
            raise OSError(errno.ENOMEM, "no memory for the driver")

    def op_uart_close(self, a: int, b: int, data: bytes) -> None:
        self.release("uart")

    def _largest(self) -> int:
        return max(size for _, size in self._holes)
