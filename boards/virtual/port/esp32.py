"""The parts of the `esp32` module that the firmware uses."""

import json

import bus
import heap
import machine

HEAP_DATA = 4


def idf_heap_info(capabilities: int) -> list:
    heap.report_held()
    return json.loads(bus.ask(b"pool"))


def wake_on_ext0(pin: machine.Pin, level: bool) -> None:
    bus.call(b"wake_on", pin.number, level)
    machine.waking = pin.number
