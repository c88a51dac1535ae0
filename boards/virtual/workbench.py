"""MicroPython's half of gaitclip.virtual.workbench: values cross /dev/bus as JSON."""

import json

from ulab import numpy as np

_bus = open("/dev/bus", "r+b")
scope: dict = {}


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value


def _send(value: object) -> None:
    _bus.write(json.dumps(_plain(value)).encode())


def run() -> None:
    with open("/tmp/job") as file:
        code, variables = json.load(file)
    scope.update(variables)
    scope["result"] = None
    exec(code, scope)
    _send(scope["result"])


def blocks() -> None:
    with open("/tmp/job") as file:
        function, channels, size, acc_scale, gyro_scale = json.load(file)
    results = []
    with open("/tmp/samples", "rb") as file:
        while data := file.read(2 * channels * size):
            counts = np.array(np.frombuffer(data, dtype=np.int16))
            acc = tuple(counts[axis::channels] * acc_scale for axis in range(3))
            gyro = tuple(counts[axis::channels] * gyro_scale for axis in range(3, channels))
            results.append(scope[function](acc, gyro or None))
    _send(results)
