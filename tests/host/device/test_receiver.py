"""The production receiver and the firmware, over Bumble."""

import asyncio

import pytest
from bleak.exc import BleakError

from gaitclip.cli.target import deliver
from gaitclip.device.flashing.bundle import data_folder
from gaitclip.device.link.ble import Adapter
from gaitclip.device.receiver import Receiver
from gaitclip.errors import GaitclipError
from gaitclip.paths import MODELS
from gaitclip.study.api import Study
from gaitclip.study.validation import validate
from gaitfw import files
from support.device import BOARDS, in_trial, journalled, standing, walking


def stored(trial, participant=None):
    with Study(trial.store.folder) as study:
        return study.events(participant)


async def with_backlog(trial, participant="P1", seconds=120, board_name=BOARDS[0]):
    """A live device that has walked out of range, and the numbers of the events on its flash."""
    assignment, board = trial.enrol(participant, {"height_cm": 170, "mode": "live"}, board_name)
    board.parts.imu.wear(walking())
    trial.start(board.run())
    await asyncio.sleep(seconds)
    found = journalled(board, folder=data_folder(assignment.id))
    return assignment, board, {(event["lane"], event["seq"]) for event in found}


def assert_exactly_once(trial, expected, participant="P1"):
    events = stored(trial, participant)
    numbers = list(zip(events.lane, events.seq, strict=True))
    assert len(numbers) == len(set(numbers)) and expected <= set(numbers)
    assert validate(trial.store).sound and not events.suspect.any()


@pytest.mark.parametrize("mtu", [23, 100, 517])
@in_trial
async def test_a_link_cut_in_mid_stream_loses_and_doubles_nothing(trial, mtu):
    assignment, board, expected = await with_backlog(trial, seconds=300)
    radio = board.parts.radio
    radio.buffers = 3
    receiver = Receiver(trial.store, await trial.air.adapter(mtu))
    progress = receiver.progress[assignment.id]
    cuts = []

    def cut_after_each_commit(packet):
        # The packet belongs to the answer after a commit, so the journal is still streaming.
        if progress.stored > max(cuts, default=0) and len(cuts) < 3:
            cuts.append(progress.stored)
            radio.cut_links()
            return []
        return [packet]

    radio.tamper = cut_after_each_commit
    trial.start(receiver.run())
    await trial.wait(receiver.all_collected)
    assert len(cuts) == 3 and cuts[-1] < len(expected) and len(expected) > 450 and radio.refusals
    assert_exactly_once(trial, expected)


@in_trial
async def test_a_device_that_restarts_before_it_is_acknowledged_resends_and_nothing_doubles(trial):
    assignment, board, expected = await with_backlog(trial)
    receiver = Receiver(trial.store, await trial.air.adapter())
    trial.start(receiver.run())
    await trial.wait(lambda: receiver.progress[assignment.id].stored > 100)
    board.switch_on()
    await asyncio.sleep(30)
    assert validate(trial.store).totals.duplicates > 0
    assert_exactly_once(trial, expected)


@in_trial
async def test_several_devices_are_served_at_once_and_strangers_are_left_alone(trial):
    names = ["P1", "P2", "P3"]
    worn = await asyncio.gather(
        *(with_backlog(trial, name, 30, BOARDS[at % 2]) for at, name in enumerate(names))
    )
    receiver = Receiver(trial.store, await trial.air.adapter(), names[:2])
    trial.start(receiver.run())
    await trial.wait(lambda: [one.state for one in receiver.progress.values()] == ["live"] * 2)
    for name, (_, _, expected) in zip(names[:2], worn, strict=False):
        assert_exactly_once(trial, expected, name)
    assert stored(trial, "P3").empty and not worn[2][1].parts.radio.connections


@in_trial
async def test_in_live_mode_an_event_arrives_within_a_second_of_being_decided(trial):
    assignment, board, _ = await with_backlog(trial, seconds=10)
    arrivals = {}
    receiver = Receiver(trial.store, await trial.air.adapter(23))
    progress = receiver.progress[assignment.id]
    trial.start(receiver.run())
    await trial.wait(lambda: progress.state == "live")
    decided = {}
    for _ in range(800):
        count = board.peek("app.journal.backlog() + sum(lane.acked for lane in app.journal.lanes)")
        decided.setdefault(count, trial.unix_s())
        arrivals.setdefault(progress.stored, trial.unix_s())
        await asyncio.sleep(0.05)
    delays_s = [
        min(at for number, at in arrivals.items() if number >= count) - decided_s
        for count, decided_s in list(decided.items())[1:-3]
    ]
    assert len(delays_s) > 30 and max(delays_s) < 1


@in_trial
async def test_a_full_host_disk_acknowledges_nothing_that_it_did_not_store(trial):
    assignment, board, expected = await with_backlog(trial, seconds=400)
    receiver = Receiver(trial.store, await trial.air.adapter())
    progress = receiver.progress[assignment.id]

    def limit_pages(extra):
        with trial.store.database.reading() as connection:
            pages = connection.execute("PRAGMA page_count").fetchone()[0]
            connection.execute(f"PRAGMA max_page_count = {pages + extra}")

    limit_pages(3)
    trial.start(receiver.run())
    await trial.wait(lambda: progress.state == "failed")
    assert "full" in progress.problem
    assert board.peek("sum(lane.acked for lane in app.journal.lanes)") <= len(stored(trial))
    assert len(stored(trial)) < len(expected)
    limit_pages(10_000)
    await trial.wait(receiver.all_collected)
    assert_exactly_once(trial, expected)


@in_trial
async def test_settings_and_models_reach_a_sleeping_device_at_its_next_window(trial):
    assignment, board = trial.enrol("P1", {"sync_interval_s": 60})
    board.parts.imu.wear(standing())
    trial.start(board.run())
    await asyncio.sleep(80)
    assert not board.parts.radio.active
    model = min(MODELS.glob("*.model"), key=lambda path: path.stat().st_size)
    folder = data_folder(assignment.id) + files.MODELS
    adapter = await trial.air.adapter(23)
    for revision, content in enumerate((model.read_bytes(), b""), 1):
        settings = assignment.settings | {"cue": "buzzer", "revision": revision}
        trial.store.change_settings(assignment.id, settings, "test")
        await deliver(trial.store, assignment, {model.stem: content}, adapter)
        names = board.parts.flash.fs.listdir(folder)
        assert [board.parts.flash.get(f"{folder}/{name}") for name in names] == [content] * len(
            names
        )
        assert bool(names) == bool(content)
    assert board.peek("app.pipeline.settings['cue']") == "buzzer"
    assert list(stored(trial).query("type == 'settings'").revision) == [1, 2]


@in_trial
async def test_without_an_adapter_it_says_so(trial):
    class Absent:
        def __init__(self, *_, **__):
            raise BleakError("No Bluetooth adapters found.")

    with pytest.raises(GaitclipError, match="No Bluetooth adapter was found"):
        await Receiver(trial.store, Adapter(Absent)).run()


@in_trial
async def test_the_study_takes_over_a_walk_test_baseline_and_can_then_clear_it(trial):
    assignment, board, _ = await with_backlog(trial, seconds=2)
    board.peek("app.keep_baseline({'time': 1500})")
    adapter = await trial.air.adapter()
    await deliver(trial.store, assignment, {}, adapter)
    settings = trial.store.assignment(assignment.id).settings
    assert settings["walk_test_baseline"] == {"time": 1500}
    cleared = settings | {"walk_test_baseline": None, "revision": settings["revision"] + 1}
    trial.store.change_settings(assignment.id, cleared, "test")
    await deliver(trial.store, assignment, {}, adapter)
    assert board.peek("app.pipeline.settings['walk_test_baseline']") is None


@in_trial
async def test_a_device_that_stops_being_live_is_let_go_although_its_wearer_walks_on(trial):
    _, board = trial.enrol("P1", {"height_cm": 170})
    board.parts.imu.wear(walking())
    trial.start(board.run())
    trial.start(Receiver(trial.store, await trial.air.adapter()).run())
    await asyncio.sleep(140)
    assert not board.parts.radio.active
    assert len(stored(trial).query("type == 'step'")) > 80
