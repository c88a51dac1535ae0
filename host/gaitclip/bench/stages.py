"""The cost of the three-axis filter, magnitude and wavelet energies, with ulab and without."""

import math
from pathlib import Path

import numpy as np

from gaitclip.virtual.workbench import Workbench
from gaitfw import BLOCK, RATE_HZ

# Garbage is collected between commands, outside the time counted, so each is kept short.
_BLOCKS_PER_COMMAND = 8
_ROUNDS = 3
# The same code can be a fifth slower in one Node process than in the next, so each side gets a few.
PROCESSES = 4
# Node optimises the interpreter's code only once it has run for a while.
_LEAST_BUSY_S = 1.0

# Each defines `step`, which takes one block as `prepare` lays it out and returns the energies.
BASELINE = """
from baseline import Baseline
baseline = Baseline()

def prepare(axes):
    return list(zip(*axes))

def step(samples):
    push = baseline.push
    for x, y, z in samples:
        push(x, y, z)
    return baseline.smooth, baseline.energies
"""
STAGES = """
from ulab import numpy as np
from gaitfw.signal.front_end import magnitude, stacked
from gaitfw.signal.history import History
from gaitfw.signal.lowpass import Filter
from gaitfw.signal.wavelet import WINDOW, packet_energies
x_filter, y_filter, z_filter = Filter(), Filter(), Filter()
history = History(WINDOW)

def prepare(axes):
    return tuple(np.array(axis) for axis in axes)

def step(acc):
    smooth = x_filter.apply(acc[0]), y_filter.apply(acc[1]), z_filter.apply(acc[2])
    history.push(magnitude(stacked(acc)))
    return smooth, packet_energies(history.values)
"""
_DRIVER = """
import workbench
block = prepare(axes)

def timed():
    for _ in range(count):
        step(block)

workbench.timed = timed
"""


def baseline_cost(seconds: float) -> float:
    """Interpreter seconds that the per-sample baseline takes for a second of signal."""
    return min(_cost(BASELINE, seconds) for _ in range(PROCESSES))


def stages_cost(seconds: float) -> float:
    """Interpreter seconds that the firmware's stages take for a second of signal."""
    return min(_cost(STAGES, seconds) for _ in range(PROCESSES))


def load(bench: Workbench, source: str) -> None:
    """Define `prepare` and `step` of BASELINE or STAGES on `bench`."""
    bench.cpu.write_file("/lib/baseline.py", Path(__file__).with_name("baseline.py").read_bytes())
    bench.run(source)


def _cost(source: str, seconds: float) -> float:
    """Run `seconds` of signal several times or more, and take the quickest command of all.

    Other load on the machine, and code that Node has yet to optimise, only ever add time.
    """
    commands = _ROUNDS * math.ceil(seconds * RATE_HZ / BLOCK / _BLOCKS_PER_COMMAND)
    axes = np.random.default_rng(0).normal(scale=0.3, size=(3, BLOCK)) + [[0], [0], [1]]
    best_s = math.inf
    with Workbench() as bench:
        load(bench, source)
        bench.run(_DRIVER, axes=axes, count=_BLOCKS_PER_COMMAND)
        until_s = bench.cpu.busy_s + _LEAST_BUSY_S
        while commands > 0 or bench.cpu.busy_s < until_s:
            commands -= 1
            before_s = bench.cpu.busy_s
            bench.cpu.call("workbench:timed")
            best_s = min(best_s, bench.cpu.busy_s - before_s)
    return best_s * RATE_HZ / (_BLOCKS_PER_COMMAND * BLOCK)
