"""The receiver in a kit with a drop."""

import signal
import threading
import time

import pytest

from gaitclip.cli import receive
from gaitclip.device.link import cable
from gaitclip.errors import GaitclipError
from gaitclip.study.drop.storage import Storage
from gaitclip.study.validation import validate
from gaitclip.virtual.factory import flashed_board
from gaitclip.virtual.serial_port import DirectPort
from support.device import walking
from support.homes import CODE, MadeUpHome


@pytest.fixture
def home(made, capsys):
    return MadeUpHome(made, capsys)


def test_a_drop_that_hangs_holds_up_no_event_and_then_carries_both_ways(home, made, monkeypatch):
    owner = made.store.assignment(home.clip.id)
    once = ("receive", "--once", "--port", "cable")
    answering = threading.Event()
    with flashed_board(assignment=(owner.id, owner.key, owner.settings), seed=1) as board:
        board.parts.imu.wear(walking())
        board.switch_on()
        board.run_for(20)
        monkeypatch.setattr(cable, "SerialPort", lambda name: DirectPort(board))
        with monkeypatch.context() as hung:
            hung.setattr(Storage, "require", lambda self: answering.wait())
            hung.setattr(receive, "_HEAD_START_S", 0)
            hung.setattr(receive, "_LAST_PARCEL_S", 0)
            status, text = home.run(*once, study=home.folder)
        with home.open() as kit:
            collected = validate(kit).totals.events
        assert status == 0 and "no answer in time" in text and collected > 20
        assert home.parcels() == []
        answering.set()
        for thread in threading.enumerate():
            if thread.name == "courier":
                thread.join()
        assert (
            home.run("configure", "--participant", CODE, "--set", "cue=buzzer", "--later")[0] == 0
        )
        assert f"{collected} new events" in home.merge()[1]
        monkeypatch.setattr(receive, "_HEAD_START_S", 60)
        assert home.run(*once, study=home.folder)[0] == 0
        assert board.peek("app.pipeline.settings['cue']") == "buzzer"


def test_it_sends_as_it_runs_and_again_when_the_service_is_stopped(home, monkeypatch):
    async def listen(self, until):
        deadline = time.monotonic() + 60
        while not home.parcels() and time.monotonic() < deadline:
            time.sleep(0.05)
        assert home.parcels()
        home.walk(30)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(receive.Receiver, "run", listen)
    assert home.run("receive", "--drop-interval-s", 1, study=home.folder)[0] == 0
    home.merge()
    home.assert_all_arrived()


def test_a_receiver_that_keeps_failing_sends_its_events_and_no_more(home, monkeypatch):
    async def no_bluetooth(self, until):
        raise GaitclipError("No Bluetooth adapter was found")

    monkeypatch.setattr(receive.Receiver, "run", no_bluetooth)
    home.walk(5)
    assert [home.run("receive", study=home.folder)[0] for _ in range(3)] == [2] * 3
    assert len(home.parcels()) == 1


def test_the_home_can_name_its_own_path_to_the_drop(home, made):
    home.walk(5)
    moved = home.drop.rename(home.drop.with_name("Sync"))
    once = ("receive", "--once", "--port", home.folder / "no port")
    assert "will be sent later" in home.run(*once, study=home.folder)[1]
    home.run(*once, "--drop", moved, study=home.folder)
    home.walk(5)
    home.exchange()
    assert home.merge(moved)[0] == 0
    home.assert_all_arrived()
    assert "not a kit with a drop" in home.run(*once, "--drop", moved)[1]
