"""Turns the WebAssembly interpreter into a stand-in for the ESP32 port, and runs the firmware."""

import sys

# A board has none of the frozen library modules, so they must not be found here either.
sys.path.remove(".frozen")

import gc
import json
import os
import time

import bluetooth
import bus
import cryptolib  # noqa: F401
import esp32  # noqa: F401
import flash
import heap
import machine
import starve  # noqa: F401
import vfs

import __main__

_TICKS_MASK = (1 << 30) - 1
_YEAR_2000_S = 946684800


class Module:
    """A built-in module with some of its names replaced."""

    def __init__(self, original: object, **names: object) -> None:
        self._original = original
        for name, value in names.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> object:
        return getattr(self._original, name)


class Serial:
    """Standard input and output, and a poll object for them."""

    def __init__(self) -> None:
        self.buffer = self

    def read(self, size: int) -> bytes:
        return bus.ask(b"serial_read", size)

    def write(self, data: bytes | str) -> int:
        return bus.call(b"serial_out", data=data.encode() if isinstance(data, str) else data)

    def register(self, stream: object, mask: int) -> None:
        if stream is not self:
            raise ValueError("only standard input can be polled")

    def poll(self, timeout_ms: int) -> tuple:
        if timeout_ms and not bus.serial_waiting:
            bus.call(b"serial_wait", timeout_ms)
        return ((self, 1),) if bus.serial_waiting else ()


def _run(name: str) -> None:
    try:
        with open(name) as file:
            source = file.read()
    except OSError:
        return
    exec(source, __main__.__dict__)


def start() -> None:
    serial = Serial()
    modules: dict = sys.modules
    build = Module(sys.implementation, _machine=bus.ask(b"machine").decode())
    modules["sys"] = Module(sys, stdin=serial, stdout=serial, implementation=build)
    modules["gc"] = Module(
        gc, collect=lambda: heap.collect(), mem_free=heap.mem_free, mem_alloc=heap.mem_alloc
    )
    modules["select"] = Module(None, poll=lambda: serial, POLLIN=1)
    modules["os"] = Module(os, urandom=lambda size: bus.ask(b"random", size))
    modules["time"] = Module(
        time,
        ticks_ms=lambda: bus.ticks,
        ticks_us=lambda: bus.ticks * 1000 & _TICKS_MASK,
        gmtime=lambda seconds: time.gmtime(seconds + _YEAR_2000_S),
        mktime=lambda moment: time.mktime(moment) - _YEAR_2000_S,
        sleep_ms=lambda ms: bus.call(b"sleep", ms),
        sleep=lambda seconds: bus.call(b"sleep", int(1000 * seconds)),
    )
    sys.path.remove("/sim")
    vfs.umount("/")
    vfs.mount(flash.Filesystem(), "/")


def boot() -> None:
    heap.measure()
    _run("/boot.py")


def main() -> None:
    """Run main.py as far as its loop, which `step` then carries on."""
    machine.WDT.in_main = True
    try:
        _run("/main.py")
    except machine.MainLoopReached:
        bus.call(b"looping")
    finally:
        machine.WDT.in_main = False


def show(value: object) -> None:
    print(json.dumps(value))


def sync() -> None:
    """Learn of what happened outside since the last call."""
    bus.call(b"sync")
    bluetooth.deliver()


def step() -> None:
    if bus.radio_waiting:
        bluetooth.deliver()
    heap.mark = None
    __main__.app.step()


def measured_step() -> None:
    before = heap.mem_alloc()
    step()
    heap.report_turn(heap.mem_alloc() - before)
