"""A recording's whole way on a virtual board: IMU registers, firmware, journal, BLE, study."""

import asyncio
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from tzlocal import get_localzone_name

from gaitclip.device.receiver import Receiver
from gaitclip.device.recording import Recording
from gaitclip.virtual.motion import Playback, lying_still
from gaitclip.virtual.peripherals import HARD_RESET
from gaitclip.virtual.timeline import simulate
from gaitclip.virtual.trial import virtual_trial

PARTICIPANT = "DEMO"


def wear(
    recording: Recording,
    settings: Mapping[str, Any],
    folder: Path,
    board_name: str,
    progress: Callable[[float], None] = lambda seconds: None,
) -> float:
    """Wear `recording` in a new study in `folder`. Return the Unix time of its first sample."""
    return simulate(_wear(recording, settings, folder, board_name, progress))


async def _wear(
    recording: Recording,
    settings: Mapping[str, Any],
    folder: Path,
    board_name: str,
    progress: Callable[[float], None],
) -> float:
    switched_on_s = time.time() - recording.duration_s - 10
    async with virtual_trial(folder, switched_on_s) as trial:
        settings = {"use_gyro": recording.has_gyro} | dict(settings)
        zone = get_localzone_name() or "UTC"
        assignment, board = trial.enrol(PARTICIPANT, settings, board_name, zone)
        parts = board.parts
        parts.imu.wear(Playback(recording))
        offset_s = trial.unix_s() - parts.now_s
        trial.start(board.run())
        receiver = Receiver(trial.store, await trial.air.adapter())
        trial.start(receiver.run())

        await trial.wait(lambda: parts.imu.origin_s is not None)
        origin_s = parts.imu.origin_s or 0.0
        while (left_s := origin_s + recording.duration_s - parts.now_s) > 0:
            progress(recording.duration_s - left_s)
            await asyncio.sleep(min(left_s, 5))
        # A clean stop closes what is open, and the restart opens a sync window.
        board.interrupt()
        parts.imu.wear(lying_still)
        board.switch_on(HARD_RESET)
        visited = receiver.progress[assignment.id]
        visits = visited.visits
        await trial.wait(lambda: visited.visits > visits and visited.status["boot"] > 1, 3600)
        return offset_s + origin_s
