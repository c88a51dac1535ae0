"""A fixed input for the signal chain, so that any board can be checked against a known answer."""

from ulab import numpy as np

from gaitfw import BLOCK, RATE_HZ
from gaitfw.signal.front_end import Signals
from gaitfw.signal.wavelet import packet_energies


def walking_block(block: int) -> tuple:
    """A synthetic walk at two steps a second, with some 19 Hz for the upper wavelet bands."""
    time_s = np.arange(block * BLOCK, (block + 1) * BLOCK, dtype=np.float) / RATE_HZ
    step = np.sin(time_s * (4 * np.pi))
    rattle = np.sin(time_s * (38 * np.pi))
    sway = np.sin(time_s * (2 * np.pi))
    return (step * 0.1, sway * 0.1, step * 0.3 + rattle * 0.1 + 1), (sway * 9, sway * 40, sway * 9)


def known_answer() -> dict:
    signals = Signals()
    for block in range(4):
        signals.update(*walking_block(block))
        smooth = signals.smooth()
    return {"smooth": list(smooth[::16]), "energies": list(packet_energies(signals.window))}
