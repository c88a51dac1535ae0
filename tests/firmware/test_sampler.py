"""The real drivers, on simulated registers."""

import numpy as np
import pytest

from gaitclip.virtual.motion import lying_still
from gaitclip.virtual.synthetic import STEP_HZ
from support.device import BOARDS, journalled, standing, walking, worn

TAP = """
from gaitfw.detector import Detector
class Tap(Detector):
    wakeful = True
    def process(self, signals):
        if signals.gyro and signals.end - signals.index == 64:
            seen.append((signals.index, [list(axis) for axis in signals.acc + signals.gyro]))
seen = []
app.pipeline.detectors.append(Tap(app.pipeline))
"""
SCALES = np.array([1, -2, 12, 100, -1500, 300])


def waves(times_s):
    """A different amplitude on each channel. Its phase tells the time."""
    return np.sin(2 * np.pi * 0.25 * times_s)[:, None] * SCALES


def timing_errors_s(board):
    """For each block, how far its samples are from where its sample count puts them."""
    blocks = board.peek("seen")
    shifts = np.arange(0, 1.2, 0.001)
    errors = []
    for index, axes in blocks:
        times_s = (index + np.arange(64)) / 100
        misfit = [
            np.abs((waves(times_s - shift) - np.transpose(axes)) / SCALES).max() for shift in shifts
        ]
        assert min(misfit) < 0.005
        errors.append(shifts[np.argmin(misfit)])
    return np.array(errors) - errors[0]


@pytest.mark.parametrize("board_name", BOARDS)
@pytest.mark.parametrize("cause", ["overflow", "bus_error", "silent"])
def test_trouble_becomes_a_counted_gap_and_never_a_shift_in_time(board_name, cause):
    with worn(waves, board_name) as board:
        board.cpu.run(TAP)
        board.run_for(2)
        if cause == "overflow":
            board.parts.advance(3)
        elif cause == "bus_error":
            board.parts.bus_errors = 5
        else:
            board.parts.imu.power_on()
        board.run_for(6)
        errors_s = timing_errors_s(board)
        assert len(errors_s) >= 6 and np.abs(errors_s).max() < 0.03
        board.interrupt()
        (gap,) = journalled(board, "gap")
        assert (gap["cause"], gap["count"]) == (cause, 1) and 0.5 < gap["end_s"] - gap["t_s"] < 4
        assert board.boots == 1 and not journalled(board, "fault")


@pytest.mark.parametrize("board_name", BOARDS)
def test_the_gyro_stops_at_rest_and_is_back_with_the_first_steps(board_name):
    still, walk = standing(), walking()

    def motion(times_s):
        return np.where(times_s[:, None] < 80, still(times_s), walk(times_s))

    with worn(motion, board_name) as board:
        board.run_for(75)
        assert board.parts.imu.running() == "accelerometer" and board.peek("app.pipeline.resting")
        board.run_for(7.5)
        assert board.parts.imu.running() == "gyro"
        board.run_for(20)
        board.interrupt()
        steps = journalled(board, "step")
        assert abs(steps[0]["t_s"] - 80.2) < 1.2 and not journalled(board, "gap")
        assert len(steps) == pytest.approx(
            (steps[-1]["t_s"] - steps[0]["t_s"]) * STEP_HZ + 1, abs=0.5
        )


def test_a_sensor_that_runs_four_percent_fast_is_measured_and_resampled():
    with worn(walking()) as board:
        board.parts.imu.rate_error = 0.04
        board.run_for(70)
        board.interrupt()
        late = [step["t_s"] for step in journalled(board, "step") if step["t_s"] > 30]
        assert 1 / np.diff(late).mean() == pytest.approx(STEP_HZ, rel=0.005)


def test_the_worst_flash_stall_does_not_overflow_the_fifo():
    with worn(walking()) as board:
        board.run_for(3)
        for _ in range(4):
            board.parts.flash.blocks.stalls = 1
            board.run_for(21)
            assert not board.parts.flash.blocks.stalls
        board.interrupt()
        assert not journalled(board, "gap")


def test_resampling_does_not_depend_on_how_the_input_is_cut_up(workbench):
    counts = np.random.default_rng(0).integers(-30000, 30000, (300, 3))
    whole, pieces = workbench.run(
        """
from ulab import numpy as np
from gaitfw.signal.resample import Resampler
table = np.array(counts, dtype=np.int16)
result = []
for size in (300, 1):
    resampler = Resampler(104.0)
    parts = [resampler.apply(table[at:at + size, :], None) for at in range(0, 300, size)]
    result.append([row for part in parts if part for row in part[0].tolist()])
""",
        counts=counts,
    )
    wanted = np.arange(len(whole)) * round(1.04 * 65536) / 65536
    expected = [np.interp(wanted, np.arange(300), column) for column in counts.T]
    assert len(whole) == 288
    np.testing.assert_allclose(whole, np.transpose(expected), atol=1)
    np.testing.assert_allclose(pieces, whole, atol=1)


RAMP = """
class Guest:
    def on_event(self, event): pass
    def poll(self): return 1000
    def on_samples(self, index, acc, gyro): pass
seen, push = [], app.sampler.blocks.push
def noted(acc, gyro):
    seen.extend(acc[:, 0])
    push(acc, gyro)
app.sampler.blocks.push = noted
"""


@pytest.mark.parametrize("board_name", BOARDS)
def test_switching_the_gyro_loses_no_sample(board_name):
    def ramp(times_s):
        return np.outer(times_s, (1, 0, 0, 0, 0, 0)) + lying_still(times_s) * (0, 1, 1, 1, 1, 1)

    with worn(ramp, board_name, use_gyro=False) as board:
        board.cpu.run(RAMP)
        # A slow bus, so that samples arrive in the middle of a switch.
        board.cpu.run("__import__('bus').call(b'freq', 20_000_000)")
        states = []
        for turn in range(16):
            board.cpu.run(f"app.actions.guest = {'None' if turn % 2 else 'Guest()'}")
            board.run_for(0.7)
            states.append(board.parts.imu.running())
        steps_s = np.diff(board.peek("seen")) * board.peek("app.hardware.imu.acc_g")
        assert sum(a != b for a, b in zip(states, states[1:], strict=False)) >= 12
        assert len(steps_s) > 1000 and np.abs(steps_s - 0.01).max() < 0.003
