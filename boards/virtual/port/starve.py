"""Makes allocations fail from any branch of the firmware on, as they do in a full heap.

They go on failing until the firmware collects.
"""

import bus
import heap
import micropython

_branches = 0
# None once the turn is over, and False during a call to the simulated hardware.
_counting: bool | None = False
_locked = False
_call, _collect = bus.call, heap.collect


def arm(branches: int) -> None:
    global _branches
    _branches = branches


def step() -> None:
    """One turn of the loop. A callback, which the interpreter runs at each branch, counts them."""
    global _counting
    port = __import__("port")
    port.sync()
    bus.call, heap.collect = _call_unhindered, _relieve
    _counting = True
    micropython.schedule(_count, None)
    try:
        port.step()
    finally:
        _counting = None
        left = _branches or _locked
        _unlock()
        bus.call, heap.collect = _call, _collect
    bus.call(b"starved", left)


def _count(_: None) -> None:
    global _branches, _locked
    if _counting and _branches:
        _branches -= 1
        if not _branches:
            _locked = True
            micropython.heap_lock()
    if _counting is not None and _branches:
        micropython.schedule(_count, None)


def _unlock() -> None:
    global _locked
    if _locked:
        _locked = False
        micropython.heap_unlock()


def _relieve() -> None:
    _unlock()
    _collect()


def _call_unhindered(name: bytes, a: int = 0, b: int = 0, data: bytes = b"") -> int:
    global _counting
    _counting = False
    if _locked:
        micropython.heap_unlock()
    try:
        return _call(name, a, b, data)
    finally:
        if _locked:
            micropython.heap_lock()
        _counting = True
