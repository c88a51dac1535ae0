"""Follows docs/clinic.md on a virtual board, over USB in simulated time. The walk is synthetic."""

import asyncio
import functools
import json
import os
import re
import signal
from pathlib import Path

import pytest
from pympi.Elan import Eaf

from gaitclip.cli import main, record
from gaitclip.device.link import cable
from gaitclip.device.link.channel import DeviceRefused
from gaitclip.device.link.stream import Stream
from gaitclip.errors import GaitclipError
from gaitclip.lab.corpus import read_corpus
from gaitclip.study import statements
from gaitclip.study.settings import checked
from gaitclip.study.store import Store
from gaitclip.virtual.factory import flashed_board
from gaitclip.virtual.motion import Playback
from gaitclip.virtual.serial_port import DirectPort
from gaitclip.virtual.synthetic import synthetic_belt
from gaitfw import VERSION

PAGE = Path(__file__).parents[4] / "docs" / "clinic.md"


@pytest.fixture
def board(tmp_path, monkeypatch):
    """P001's clip on any port. Its wearer walks for 8 s and freezes for 6, over and over."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GAITCLIP_STUDY", raising=False)
    settings = checked({"height_cm": 170, "fog_threshold": 0.999})
    with Store("study", create=True) as store:
        for person in ("P002", "P001"):
            clip = store.assign(person, person, "m5stickc_plus2", settings, "nurse", "UTC")
            store.activate(clip.id, {"firmware": VERSION}, "nurse")
        board = flashed_board(assignment=(clip.id, clip.key, settings), seed=1)
    with board:
        board.parts.imu.wear(Playback(synthetic_belt((("walk", 8), ("freeze", 6))), loop=True))
        board.parts.switched, board.parts.usb_power = [], True
        board.switch_on()
        monkeypatch.setattr(cable, "SerialPort", lambda _: DirectPort(board))
        simulated = functools.partial(record.Recorder, now_s=lambda: board.parts.now_s)
        monkeypatch.setattr(record, "Recorder", simulated)
        yield board


def film(board):
    """Annotate a video that runs on the board's true time."""
    video = Eaf()
    video.add_tier("beep")
    video.add_tier("FoG")
    for at_s, name, on in board.parts.switched:
        if name == "buzzer" and on:
            video.add_annotation("beep", round(1000 * at_s), round(1000 * at_s) + 600)
    for cycle in range(4):
        start_ms = round(1000 * (board.parts.imu.origin_s + 14 * cycle + 8))
        video.add_annotation("FoG", start_ms, start_ms + 6000)
    video.to_file("video.eaf")


def test_the_manuals_visit_ends_in_a_tuned_clip(board, capsys):
    commands = re.search(r"```sh\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1].splitlines()
    for command in commands:
        if " label " in command:
            film(board)
        assert main(command.split()[1:]) == 0, capsys.readouterr()
    assert "60.0 s, no gaps" in capsys.readouterr().out
    with Store("study") as store:
        threshold = store.assignments_of("P001")[0].settings["fog_threshold"]
        kept = [one.value for one in statements.stated(store, "P001", "accuracy").values()]
    (folder,) = board.parts.flash.fs.listdir("/data")
    installed = json.loads(board.parts.flash.get(f"/data/{folder}/settings.json"))
    assert (installed["fog_threshold"], installed["fog_threshold_for"]) == (threshold, 2)
    accuracy = {(one["source"], one["threshold"]): one["figures"] for one in kept}
    assert accuracy["evaluate", 0.999]["balanced_accuracy"] < 0.6
    assert accuracy["tune", threshold]["balanced_accuracy"] > 0.8
    assert list(Path("visit-bids").rglob("*_events.tsv"))

    assert main(["evaluate", "visit", "--participant", "P001"]) == 2
    assert "the threshold was tuned on it" in capsys.readouterr().err


def test_ctrl_c_ends_with_a_beep_and_another_persons_clip_is_refused(board, capsys, monkeypatch):
    command = ["record", "--out", "visit", "--port", "PORT", "--participant"]
    assert main([*command, "P002"]) == 2
    assert "is P001's, not P002's" in capsys.readouterr().err
    step, stop_s = board.step, [board.parts.now_s + 4]

    def interrupted():
        step()
        if stop_s and board.parts.now_s > stop_s[0]:
            stop_s.clear()
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(board, "step", interrupted)
    assert main([*command, "P001", "--task", "doorway"]) == 0
    (entry,) = read_corpus("visit")
    assert entry.task == "doorway" and 2 < entry.duration_s < 6
    assert [label.label for label in entry.load().labels] == ["beep", "beep"]


def test_old_firmware_is_named():
    class Old:
        async def request(self, operation, payload):
            raise DeviceRefused(f"ValueError('operation {operation} is not available now',)")

    with pytest.raises(GaitclipError, match="too old to record"):
        asyncio.run(Stream(float).fetch(Old()))
