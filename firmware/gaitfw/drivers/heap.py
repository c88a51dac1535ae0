"""Gives the heap its size once, at the start, so that it has no need to grow later."""

import gc

from micropython import const

from gaitfw.drivers.memory import pool_free

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.drivers.system import Hardware

# The heap starts at 56 or 64 KiB and grows by whole areas. This much more makes it 140 or over.
_MORE_BYTES = const(86_016)
_LARGEST_START = const(65_536)
# For the bus driver and the rest of ESP-IDF.
_LEFT_BYTES = const(6144)
_CHUNK_WORDS = const(1024)
_MOST_CHUNKS = const(64)


def grow(hardware: "Hardware") -> None:
    """Once the radio's share is set aside, fill the heap until it has taken its own."""
    gc.collect()
    before, largest = pool_free()
    free = before
    chunks = []
    # An area with nothing in it goes back to the pool, so a stub of its first chunk is kept.
    hardware.heap_stubs = stubs = []
    for _ in range(_MOST_CHUNKS):
        taken = before - free
        # The next area is as large as the heap so far, or else the pool's largest block.
        if taken >= _MORE_BYTES or free - min(largest, _LARGEST_START + taken) < _LEFT_BYTES:
            break
        chunks.append([None] * _CHUNK_WORDS)
        last = free
        free, largest = pool_free()
        if free < last:
            stubs.append(chunks[-1])
    for chunk in chunks:
        chunk.clear()
    gc.collect()
