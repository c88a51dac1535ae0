"""Flashing a virtual board through the real mpremote, from the command line."""

import itertools
import json
import subprocess
import sys
import time

import pytest

from gaitclip.cli import main
from gaitclip.device.boards import find_board
from gaitclip.device.flashing import bundle
from gaitclip.study.api import Study
from gaitclip.study.settings import checked
from gaitclip.study.store import Store
from gaitclip.virtual.board import VirtualBoard
from gaitclip.virtual.factory import flashed_board
from gaitclip.virtual.flash import Flash
from gaitclip.virtual.serial_port import SerialServer
from gaitfw import VERSION, files
from support.device import journalled, standing, walking


@pytest.fixture
def study(tmp_path):
    return tmp_path / "study"


def command(name, study, server, *arguments):
    return main([name, "--study", str(study), "--port", server.url, *map(str, arguments)])


def installation(board):
    return json.loads(board.parts.flash.get(files.INSTALLATION))


def worn_by(study, participant):
    """A board with unsent steps, and its assignment."""
    with Store(study, create=True) as store:
        board = VirtualBoard(seed=5)
        settings = checked({"height_cm": 180, "cue": "buzzer"})
        device_id = board.parts.unique_id.hex()
        one = store.assign(participant, device_id, board.name, settings, "test", "Europe/Berlin")
        store.activate(one.id, {}, "test")
        board = flashed_board(assignment=(one.id, one.key, settings), seed=5)
    board.parts.imu.wear(walking())
    board.switch_on()
    board.run_for(30)
    board.parts.imu.wear(standing())
    return board, one


def test_a_blank_board_is_flashed_recorded_and_configured(study, capsys):
    with VirtualBoard("xiao_esp32s3") as board, SerialServer(board) as server:
        details = ["--participant", "P001", "--placement", "belt", "--height-cm", 170]
        assert (
            command("flash", study, server, *details, "--board", board.name, "--operator", "kim")
            == 0
        )
        printed = capsys.readouterr().out
        assert "LSM6DSOX answers" in printed and "ms a block" in printed and "FAIL" not in printed
        assert (
            command("configure", study, server, "--participant", "P001", "--set", "cue=buzzer") == 0
        )
        assert command("receive", study, server, "--once") == 0
        with server.lock:
            settings = board.peek("app.pipeline.settings")
            now_ms = board.peek("app.clock.unix_ms(app.sampler.drained)")
        assert (settings["height_cm"], settings["cue"], settings["revision"]) == (170, "buzzer", 1)
        assert abs(now_ms / 1000 - time.time()) < 3600

        mpremote = [sys.executable, "-m", "mpremote", "connect", server.url, "ls", "+", "reset"]
        assert "main.py" in subprocess.run(mpremote, capture_output=True, text=True).stdout
    with Store(study) as store:
        (one,) = store.assignments(active_only=True)
        assert (one.participant, one.device_id) == ("P001", board.parts.unique_id.hex())
        assert one.versions["firmware"] == VERSION and one.versions["ulab"]
    with Study(study) as opened:
        assert "kim" in set(opened.audit().operator) and opened.validate().sound


def test_reassigning_in_safe_mode_first_collects_for_the_last_participant(study, tmp_path, capsys):
    board, before = worn_by(study, "P001")
    steps = len(journalled(board, "step", bundle.data_folder(before.id)))
    board.parts.pressed = True
    board.switch_on()
    board.parts.pressed = False
    roster = tmp_path / "roster.csv"
    with board, SerialServer(board) as server:
        rows = f"P001;belt;180;\nP002;Shoe;165,5;{server.url}\nP003;belt;170;{server.url}\n"
        roster.write_text("Participant;Placement;Height (cm);Port\n" + rows)
        assert main(["flash", "--study", str(study), "--roster", str(roster)]) == 1
    printed = capsys.readouterr()
    assert "Already has a device" in printed.out and "P003: This device was flashed" in printed.err
    with Study(study) as opened:
        assert steps > 20 and list(opened.events(type="step").participant) == ["P001"] * steps
    with Store(study) as store:
        (after,) = store.assignments(active_only=True)
    assert (after.participant, after.settings["height_cm"]) == ("P002", 165.5)
    assert after.settings["cue"] == "off"
    assert board.parts.flash.fs.listdir(bundle.DATA) == [after.id]


def test_an_update_survives_the_watchdog_and_a_cut_at_any_write(study):
    board, one = worn_by(study, "P001")
    blocks = board.parts.flash.blocks
    image, log = bytearray(blocks.buffer), []
    write = blocks._write

    def logged(start, data):
        log.append((start, bytes(data)))
        return write(start, data)

    blocks._write = logged
    with board, SerialServer(board) as server:
        started_s = board.parts.now_s
        assert command("flash", study, server, "--participant", "P001", "--height-cm", 181) == 0
        with server.lock:
            assert board.parts.now_s - started_s > 15, "too quick for the watchdog to matter"
            assert board.parts.reset_cause == 2 and board.peek("app.state['boot']") == 2
            assert installation(board) == {
                "format": 1,
                "slot": bundle.SLOTS[1],
                "data": bundle.data_folder(one.id),
            }
    with Store(study) as store:
        (same,) = store.assignments()
        assert (same.settings["height_cm"], same.settings["cue"]) == (181, "buzzer")
    with Study(study) as opened:
        assert len(opened.events(type="step")) > 40 and opened.validate().sound

    # Replay the writes. After each, torn, the chosen slot must be whole; boot every new state.
    wanted = {slot: bundle.firmware_files(find_board(board.name), slot) for slot in bundle.SLOTS}
    booted = set()
    for count, (start, data) in enumerate(log):
        image[start : start + len(data) // 2] = data[: len(data) // 2]
        flash = Flash(image=bytes(image))
        image[start : start + len(data)] = data
        slot = json.loads(flash.get(files.INSTALLATION))["slot"]
        settings = json.loads(flash.get(bundle.data_folder(one.id) + files.SETTINGS))
        assert flash.get("/boot.py") and flash.get("/main.py")
        state = (slot, settings["revision"], len(flash.fs.listdir("/")))
        checking = wanted[slot].items()
        if state in booted:
            checking = itertools.islice(checking, count % len(checking), None, len(checking))
        assert all(flash.get(path) == content for path, content in checking)
        if state not in booted:
            booted.add(state)
            with VirtualBoard(flash=flash) as cut:
                cut.switch_on()
                cut.run_for(1)
                assert cut.peek("app.sampler.trouble") is None
    assert len(log) > 1000 and {slot for slot, _, _ in booted} == set(bundle.SLOTS)


def test_another_studys_events_and_a_failed_self_test_leave_the_device_as_it_was(tmp_path, capsys):
    board, one = worn_by(tmp_path / "theirs", "P001")
    before = installation(board)
    ours = ["--participant", "P9", "--placement", "belt"]
    with board, SerialServer(board) as server:
        assert command("flash", tmp_path / "ours", server, *ours) == 2
        assert "unsent events from another study" in capsys.readouterr().err
        still = standing()
        board.parts.imu.wear(lambda times_s: still(times_s) / 2)
        assert command("flash", tmp_path / "ours", server, *ours, "--discard-unsent") == 2
        assert "self-test failed: gravity" in capsys.readouterr().err
    assert installation(board) == before
    assert len(journalled(board, "step", bundle.data_folder(one.id))) > 40
    with Store(tmp_path / "ours") as store:
        assert not store.assignments()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--participant P1", "--placement"),
        ("--participant P1 --placement belt --height-cm 1.7", "height_cm must be a number from 90"),
        ("--participant P1 --placement belt --set cu=off", "Did you mean cue"),
        ("--participant P1 --placement belt --timezone Mars/Base", "Mars/Base"),
        ("--participant P1 --placement belt --port /no/such/port", "Cannot open /no/such/port"),
    ],
)
def test_a_bad_order_is_refused_by_name(study, capsys, arguments, cause):
    assert main(["flash", "--study", str(study), *arguments.split()]) == 2
    assert cause in capsys.readouterr().err
