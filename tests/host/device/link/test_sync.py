"""Times in the study stay right, whatever happens to the device's clocks."""

import asyncio

import pytest

from gaitclip.device.link.sync import dated
from gaitclip.device.receiver import Receiver
from gaitclip.study.api import Study
from gaitclip.study.store import Store
from gaitfw import record
from support.device import BOARDS, in_trial, standing


class Wearer:
    """Presses the dose button, which gives events whose true time is known."""

    def __init__(self, trial, board_name=BOARDS[0]):
        self.trial = trial
        self.assignment, self.board = trial.enrol("P1", {}, board_name)
        self.board.parts.imu.wear(standing())
        self.true_s = []

    async def start(self):
        self.trial.start(self.board.run())
        await self.sync()

    async def press(self, seconds):
        self.board.parts.pressed = True
        await asyncio.sleep(seconds)
        self.board.parts.pressed = False

    async def dose(self):
        await self.press(2.5)
        self.true_s.append(self.trial.unix_s())
        await asyncio.sleep(2)

    async def sync(self, store=None):
        await asyncio.sleep(2)
        await self.press(0.8)
        receiver = Receiver(store or self.trial.store, await self.trial.air.adapter(), stay=False)
        await receiver.run(receiver.all_collected)
        return receiver.progress[self.assignment.id]

    def doses(self):
        with Study(self.trial.store.folder) as study:
            return study.events(type="dose").sort_values("seq")

    def worst_error_s(self):
        found = [moment.timestamp() for moment in self.doses().start_utc]
        return max(abs(a - b) for a, b in zip(found, self.true_s, strict=True))


@in_trial
async def test_across_tick_wrap_sensor_error_sleep_drift_and_a_reboot(trial):
    wearer = Wearer(trial)
    parts = wearer.board.parts
    parts.first_tick_s = 2**30 / 1000 - 200
    parts.sleep_drift, parts.imu.rate_error = 0.01, -0.012
    await wearer.start()
    for wait_s in (190, 300):
        await asyncio.sleep(wait_s)
        await wearer.dose()
    wearer.board.switch_on()
    await asyncio.sleep(20)
    await wearer.dose()
    await wearer.sync()
    assert wearer.worst_error_s() < 1.5 and not wearer.doses().suspect.any()


@in_trial
async def test_drift_without_an_rtc_is_shared_out_over_the_time_since_the_last_sync(trial):
    wearer = Wearer(trial, BOARDS[1])
    wearer.board.parts.sleep_drift = 0.02
    await wearer.start()
    for _ in range(3):
        await asyncio.sleep(200)
        await wearer.dose()
    await wearer.sync()
    assert wearer.worst_error_s() < 1.5


@pytest.mark.parametrize("board_name", BOARDS)
@in_trial
async def test_events_after_the_clock_lost_power_are_dated_at_the_next_sync(trial, board_name):
    wearer = Wearer(trial, board_name)
    await wearer.start()
    await wearer.dose()
    board = wearer.board
    board.switch_off()
    await asyncio.sleep(5000)
    board.parts.rtc.lose_power(board.parts.now_s)
    board.switch_on()
    await asyncio.sleep(10)
    await wearer.dose()
    await wearer.sync()
    assert wearer.worst_error_s() < 1.5 and not wearer.doses().suspect.any()


@in_trial
async def test_a_time_that_nobody_can_know_is_flagged(trial):
    wearer = Wearer(trial, BOARDS[1])
    await wearer.start()
    for _ in range(2):
        wearer.board.switch_on()
        await asyncio.sleep(5)
        await wearer.dose()
    await wearer.sync()
    assert ["clock" in flags for flags in wearer.doses()["flags"]] == [True, False]


@in_trial
async def test_a_receiver_with_a_wrong_clock_cannot_spoil_the_device(trial):
    wearer = Wearer(trial)
    await wearer.start()
    await wearer.dose()
    with Store(trial.store.folder, clock=lambda: trial.unix_s() + 7200) as wrong:
        assert "Check this computer's" in (await wearer.sync(wrong)).problem
    await wearer.dose()
    await wearer.sync()
    assert wearer.worst_error_s() < 1.5


def test_a_record_of_an_era_that_has_not_ended_is_left_as_it_is():
    raw = record.encode(0, 0, 0, (1, 0, 150, 0, 0, 4, 1), b"")
    assert dated(raw, b"", [[3, 100, 200, 8000, 1]]).correction_ms == 0
    assert dated(raw, b"", [[4, 100, 200, 8000, 1]]).correction_ms == 4000
