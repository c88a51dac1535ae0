"""`make energy`: an estimate of the charge that the default board uses in a 16-hour day.

Times are counted on the virtual board, for a synthetic wearer with a receiver in range. Currents
and the processor's speed are assumptions: nothing here was measured on hardware.
"""

import argparse
import asyncio
import time
from collections.abc import Mapping
from tempfile import TemporaryDirectory

from gaitclip.bench import firmware, stages
from gaitclip.device.receiver import Receiver
from gaitclip.virtual.motion import Playback
from gaitclip.virtual.synthetic import synthetic_hour
from gaitclip.virtual.timeline import simulate
from gaitclip.virtual.trial import virtual_trial

DAY_HOURS = 16
TARGET_MAH = 160
# Whole-board currents in light sleep, awake, and awake with BLE; then what each part adds.
ASLEEP_MA, AWAKE_MA, RADIO_MA = 2.0, 40.0, 85.0
PART_MA = {"gyro": 2.8, "accelerometer": 0.3, "led": 5.0, "buzzer": 20.0}
# The baseline takes 41 million instructions for a second of signal on a 32-bit desktop build.
# An ESP32 at 160 MHz is taken to need two cycles for each.
BASELINE_LOAD = 41e6 * 2 / 160e6
WAKE_S = 0.001


def charge_mah(seconds: Mapping[str, float], processing_s: float) -> dict[str, float]:
    """The charge by cause. Processing takes no simulated time, so it comes out of the sleep."""
    milliampere_seconds = {
        "light sleep": (seconds["light_sleep"] - processing_s) * ASLEEP_MA,
        "processing and waking": processing_s * AWAKE_MA,
        "bus, flash and waits": (seconds["awake"] - seconds["radio"]) * AWAKE_MA,
        "radio": seconds["radio"] * RADIO_MA,
    } | {part: seconds[part] * current for part, current in PART_MA.items()}
    return {cause: value / 3600 for cause, value in milliampere_seconds.items()}


async def _wear(hours: int) -> tuple[dict[str, float], int, list[int]]:
    with TemporaryDirectory() as folder:
        async with virtual_trial(folder, time.time()) as trial:
            _, board = trial.enrol("energy", {"height_cm": 170}, seed=0)
            board.parts.imu.wear(Playback(synthetic_hour(), loop=True))
            trial.start(board.run())
            trial.start(Receiver(trial.store, await trial.air.adapter()).run())
            heaps = []
            for _ in range(hours):
                await asyncio.sleep(3600)
                heaps.append(board.heap_bytes())
            return board.parts.seconds, board.parts.wakeups, heaps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=DAY_HOURS, help="simulate fewer, and scale")
    hours = parser.parse_args().hours
    scale = DAY_HOURS / hours

    baseline_s = stages.baseline_cost(20)
    scenarios = firmware.scenarios()
    moving, resting = (
        BASELINE_LOAD * firmware.daily_cost(scenarios[name], 100).busy_s / baseline_s
        for name in ("belt", "rest")
    )
    seconds, wakeups, heaps = simulate(_wear(hours))
    # Whenever the gyro is on, the detectors are charged as if the wearer were walking.
    processing_s = moving * seconds["gyro"] + resting * seconds["accelerometer"] + wakeups * WAKE_S
    charge = charge_mah(seconds, processing_s)

    print(f"Assumed ESP32 load: {moving:.1%} moving, {resting:.1%} at rest")
    for state in ("light_sleep", "awake", "radio", "gyro"):
        print(f"{state:<24}{seconds[state] / hours / 36:>8.1f} % of the time")
    for cause, mah in charge.items():
        print(f"{cause:<24}{scale * mah:>8.1f} mAh")
    total = scale * sum(charge.values())
    verdict = "met" if total <= TARGET_MAH else "MISSED"
    print(f"{'Estimate for the day':<24}{total:>8.1f} mAh   at most {TARGET_MAH}: {verdict}")
    print(
        f"Live heap over {hours} h: {min(heaps) - heaps[0]:+d} to {max(heaps) - heaps[0]:+d} bytes"
    )


if __name__ == "__main__":
    main()
