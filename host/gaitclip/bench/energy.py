"""`make energy`: an estimate of the charge that the default board uses in a 16-hour day.

Times are counted on the virtual board, for real recordings and a receiver in range. Currents and
the processor's speed are assumptions: nothing here was measured on hardware.
"""

import argparse
import asyncio
import os
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gaitclip.bench import day, stages
from gaitclip.device.receiver import Receiver
from gaitclip.device.recording import Recording
from gaitclip.study.settings import checked
from gaitclip.virtual.factory import flashed_board
from gaitclip.virtual.motion import Playback
from gaitclip.virtual.timeline import simulate
from gaitclip.virtual.trial import virtual_trial
from gaitfw.settings import complete

DAY_HOURS = 16
TARGET_MAH = 80
# Whole-board currents in light sleep, awake at 160 MHz, and with BLE; then what each part adds.
ASLEEP_MA, AWAKE_MA, RADIO_MA = 2.0, 40.0, 85.0
PART_MA = {"gyro": 2.8, "accelerometer": 0.3, "led": 5.0, "buzzer": 20.0}
# The data sheet has 20 to 31 mA at 80 MHz and 27 to 44 at 160. This takes the smaller saving.
SLOW_AWAKE_MA = AWAKE_MA * 20 / 27
# The baseline takes 41 million instructions for a second of signal on a 32-bit desktop build.
# An ESP32 at 160 MHz is taken to need two cycles for each.
BASELINE_LOAD = 41e6 * 2 / 160e6
WAKE_S = 0.001

_SETTINGS = {"height_cm": 170}
# Past the minute for which a device stays live after it starts.
_SETTLING_S = 90
_SYNC_S = complete({})["sync_interval_s"]


def charge_mah(seconds: Mapping[str, float], processing_s: float) -> dict[str, float]:
    """The charge by cause. Processing takes no simulated time, so it comes out of the sleep."""
    slow_s = sum(seconds.get(f"awake_{mhz}_mhz", 0) for mhz in (20, 40, 80))
    waiting_s = seconds["awake"] - seconds["radio"] - slow_s
    milliampere_seconds = {
        "light sleep": (seconds["light_sleep"] - processing_s) * ASLEEP_MA,
        "processing and waking": processing_s * AWAKE_MA,
        "bus, flash and waits": waiting_s * AWAKE_MA + slow_s * SLOW_AWAKE_MA,
        "radio": seconds["radio"] * RADIO_MA,
    } | {part: seconds[part] * current for part, current in PART_MA.items()}
    return {cause: value / 3600 for cause, value in milliampere_seconds.items()}


def interpreting_share(recording: Recording) -> float:
    """Interpreter seconds for a second of the recording, with the radio off.

    Every run takes the same turns of the loop, so each turn counts its quickest.
    """
    runs = []
    settings = checked(_SETTINGS | {"sync_interval_s": 86400})
    for _ in range(stages.PROCESSES):
        with flashed_board(assignment=("bench", bytes(32), settings), seed=0) as board:
            board.parts.imu.wear(Playback(recording, loop=True))
            board.switch_on()
            board.run_for(_SETTLING_S)
            start_s, busy_s = board.parts.now_s, [board.busy_s]
            while board.parts.now_s < start_s + recording.duration_s:
                board.step()
                busy_s.append(board.busy_s)
            runs.append(np.diff(busy_s))
    turns = min(map(len, runs))
    return np.min([run[:turns] for run in runs], axis=0).sum() / recording.duration_s


async def _wear(recording: Recording, for_s: float) -> tuple[Counter[str], int]:
    """Seconds in each state, and wake-ups."""
    with TemporaryDirectory() as folder:
        async with virtual_trial(folder, time.time()) as trial:
            _, board = trial.enrol("energy", _SETTINGS, seed=0)
            parts = board.parts
            parts.imu.wear(Playback(recording, loop=True))
            trial.start(board.run())
            trial.start(Receiver(trial.store, await trial.air.adapter()).run())
            await asyncio.sleep(_SETTLING_S)
            before, wakeups = Counter(parts.seconds), parts.wakeups
            await asyncio.sleep(for_s)
            return Counter(parts.seconds) - before, parts.wakeups - wakeups


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    corpus = Path(os.environ.get("CORPUS", "../shared/data"))
    parser.add_argument("--corpus", type=Path, default=corpus, help="the recordings of the day")
    parser.add_argument("--hours", type=float, default=2.5, help="simulate so many, and scale")
    args = parser.parse_args()
    # Whole sync intervals, so that each part has its share of the radio.
    for_s = _SYNC_S * max(1, round(3600 * args.hours / len(day.DAY) / _SYNC_S))

    baseline_s = stages.baseline_cost(20)
    total: Counter[str] = Counter()
    print(f"{'':<24}{'hours':>6}{'load %':>8}{'gyro %':>8}{'mA':>8}")
    for name, recording in day.stretches(args.corpus, _SYNC_S).items():
        load = BASELINE_LOAD * interpreting_share(recording) / baseline_s
        seconds, wakeups = simulate(_wear(recording, for_s))
        charge = charge_mah(seconds, load * for_s + wakeups * WAKE_S)
        hours = day.DAY[name].hours
        total.update({cause: mah * hours * 3600 / for_s for cause, mah in charge.items()})
        figures = 100 * load, 100 * seconds["gyro"] / for_s, sum(charge.values()) * 3600 / for_s
        print(f"{name:<24}{hours:>6.1f}" + "".join(f"{x:>8.1f}" for x in figures), flush=True)
    for cause, mah in total.items():
        print(f"{cause:<24}{mah:>8.1f} mAh")
    verdict = "met" if total.total() <= TARGET_MAH else "MISSED"
    print(
        f"{'Estimate for the day':<24}{total.total():>8.1f} mAh   at most {TARGET_MAH}: {verdict}"
    )


if __name__ == "__main__":
    main()
