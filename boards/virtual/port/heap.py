"""Tells the chip's memory pool, in gaitclip.virtual.pool, how much heap the firmware needs.

This interpreter's own heap has no limit, and is collected only between the host's calls.
"""

import gc

import bus

mem_alloc = gc.mem_alloc  # type: ignore[attr-defined]

# The stand-ins are C code on the chip, so their share does not count.
_stand_ins = _live = 0
# What was allocated when the firmware asked for a collection in this call, if it has.
mark: int | None = None


def collect() -> None:
    global mark
    gc.collect()
    mark = mem_alloc()


def report_held() -> None:
    """Whatever was allocated since the firmware's own collection is taken to be held."""
    if mark is not None:
        bus.call(b"heap", _live + mem_alloc() - mark)


def mem_free() -> int:
    return bus.call(b"heap_free", _live)


def measure() -> None:
    """Call it straight after a collection. The first call finds the stand-ins' share."""
    global _stand_ins, _live, mark
    mark = None
    _stand_ins = _stand_ins or mem_alloc()
    _live = max(0, mem_alloc() - _stand_ins)
    report_turn(0)


def report_turn(garbage: int = 24 << 10) -> None:
    """A command at the REPL is given the garbage that a turn of the loop is allowed."""
    global _live
    _live = bus.call(b"heap", _live, garbage)
