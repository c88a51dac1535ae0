"""The yardstick for speed: filter, magnitude and wavelet energies, one sample at a time.

This is MicroPython source, which gaitclip.bench.stages runs on the virtual board. It is written
as a careful programmer without ulab would: local names, state kept in place, no wasted outputs.
"""

from math import sqrt

from gaitfw import BLOCK
from gaitfw.signal.lowpass import LOW_PASS_8_HZ
from gaitfw.signal.wavelet import HIGH_TAPS, LOW_TAPS, WINDOW

_TAPS = tuple(LOW_TAPS), tuple(HIGH_TAPS)


class Baseline:
    """`smooth` is the newest filtered sample; `energies` are those of the magnitude's window."""

    def __init__(self) -> None:
        self.smooth = [0.0, 0.0, 0.0]
        self.energies: list[float] = []
        self._states = [[[0.0, 0.0] for _ in LOW_PASS_8_HZ] for _ in range(3)]
        self._ring = [0.0] * WINDOW
        self._at = 0

    def push(self, x: float, y: float, z: float) -> None:
        smooth, states = self.smooth, self._states
        smooth[0] = _low_pass(x, states[0])
        smooth[1] = _low_pass(y, states[1])
        smooth[2] = _low_pass(z, states[2])
        ring = self._ring
        ring[self._at] = sqrt(x * x + y * y + z * z)
        self._at = at = (self._at + 1) % WINDOW
        if at % BLOCK == 0:
            self.energies = _packet_energies(ring[at:] + ring[:at])


def _low_pass(value: float, states: list[list[float]]) -> float:
    for index in range(len(states)):
        b0, b1, b2, _, a1, a2 = LOW_PASS_8_HZ[index]
        state = states[index]
        output = b0 * value + state[0]
        state[0] = b1 * value - a1 * output + state[1]
        state[1] = b2 * value - a2 * output
        value = output
    return value


def _packet_energies(window: list[float]) -> list[float]:
    nodes = [window]
    for _ in range(3):
        children: list[list[float]] = []
        for node in nodes:
            children.extend(_split(node))
        nodes = children
    energies = []
    for node in nodes:
        energy = 0.0
        for value in node:
            energy += value * value
        energies.append(energy)
    return energies


def _split(node: list[float]) -> tuple[list[float], list[float]]:
    low_taps, high_taps = _TAPS
    padded = node[3::-1] + node + node[:-6:-1]
    lows, highs = [], []
    for at in range(5, len(padded), 2):
        low = high = 0.0
        for tap in range(6):
            value = padded[at - tap]
            low += low_taps[tap] * value
            high += high_taps[tap] * value
        lows.append(low)
        highs.append(high)
    return lows, highs
