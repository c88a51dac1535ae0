"""The checkup from the command line, on virtual boards with a person who does as they are told."""

import json

import pytest

from gaitclip.cli import main
from gaitclip.lab.checkup import steps
from gaitclip.study.settings import checked
from gaitclip.virtual.board import VirtualBoard
from gaitclip.virtual.factory import flashed_board
from gaitclip.virtual.motion import Playback
from gaitclip.virtual.serial_port import SerialServer
from gaitclip.virtual.synthetic import STEP_HZ, synthetic_belt
from support.device import BOARDS, journalled

KEY = bytes(range(32))


class Person:
    def __init__(self, server):
        self.server, self.parts = server, server.board.parts
        self.parts.switched = []

    def __call__(self, question):
        parts = self.parts
        with self.server.lock:
            if "Ready?" in question:
                script = (("stand", 2), ("walk", steps.STEPS / STEP_HZ), ("stand", 30))
                parts.imu.wear(Playback(synthetic_belt(script)))
                parts.tap(steps.STEPS / STEP_HZ + 20)
                parts.usb_power = False
                return "y"
            if "Plug it back" in question:
                parts.usb_power = True
                return "y"
            output = next(name for name in ("led", "buzzer", "motor") if name in question.lower())
            times = sum(name == output and on for _, name, on in parts.switched)
            parts.switched.clear()
            return "yes" if times >= 3 else "no"


def checkup(board, tmp_path, monkeypatch, *arguments):
    out = tmp_path / "checkup.json"
    with board, SerialServer(board) as server:
        monkeypatch.setattr("builtins.input", Person(server))
        status = main(["checkup", "--port", server.url, "--out", str(out), *arguments])
    checks = json.loads(out.read_text())["checks"]
    return status, {check["name"]: check for check in checks}, out.read_text()


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(steps, "RADIO_CYCLES", 10)
    monkeypatch.setattr(steps, "STEPS", 20)
    monkeypatch.setattr(steps, "_STEP_TOLERANCE", 2)
    monkeypatch.setattr(steps, "_ASLEEP_S", 6)


@pytest.mark.parametrize("board_name", BOARDS)
def test_a_sound_board_passes_and_the_file_gives_nothing_away(board_name, tmp_path, monkeypatch):
    board = flashed_board(board_name, ("test", KEY, checked({"height_cm": 183})), seed=2)
    status, checks, text = checkup(board, tmp_path, monkeypatch)
    assert status == 0 and {check["result"] for check in checks.values()} == {"ok"}, text
    assert {"memory", "radio cycles", "sleep", "replay", "motor", "button", "steps"} <= set(checks)
    assert KEY.hex() not in text and "/test" not in text and "assignment" not in text
    assert journalled(board, "boot") and not journalled(board, "step")
    assert not {"rehearsal", "checkup.json"} & set(board.parts.flash.fs.listdir("/"))


@pytest.mark.parametrize("board_name", BOARDS)
def test_a_broken_board_fails_in_words(board_name, tmp_path, monkeypatch):
    board = flashed_board(board_name, seed=2)
    board.parts.imu.address = 0x10
    board.parts.pool.radio_leak = 200
    status, checks, _ = checkup(board, tmp_path, monkeypatch, "--unattended")
    failed = {name: check["text"] for name, check in checks.items() if check["result"] == "failed"}
    assert status == 1 and set(failed) == {"sensor", "radio cycles", "sleep"}
    assert "check its wiring" in failed["sensor"] and "leaks" in failed["radio cycles"]
    assert "no samples" in failed["sleep"] and checks["steps"]["result"] == "skipped"


def test_a_board_without_firmware_is_known_by_its_sensor_and_sent_to_flash(
    tmp_path, monkeypatch, capsys
):
    status, checks, _ = checkup(VirtualBoard(BOARDS[1]), tmp_path, monkeypatch)
    assert status == 2 and "flash --bench" in checks["connection"]["text"]
    assert "XIAO" in capsys.readouterr().out
