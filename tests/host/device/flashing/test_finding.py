"""Finding out the board, following it through its loader, and saying why it failed."""

from types import SimpleNamespace

import pytest
import serial

from gaitclip.device.boards import find_board
from gaitclip.device.flashing import loader, ports, selftest
from gaitclip.device.flashing.identify import identify_board
from gaitclip.device.flashing.repl import Repl
from gaitclip.device.link.usb import SerialPort
from gaitclip.errors import GaitclipError
from gaitclip.virtual import pool
from gaitclip.virtual.board import VirtualBoard
from gaitclip.virtual.factory import flashed_board
from gaitclip.virtual.serial_port import SerialServer

XIAO = find_board("xiao_esp32s3")


def test_a_board_whose_sensor_does_not_answer_is_asked_about_and_never_guessed():
    with VirtualBoard(XIAO.name) as board, SerialServer(board) as server:
        board.parts.imu.address = 0x10
        assert identify_board(server.url, ask=lambda _: "2") == XIAO
        with pytest.raises(GaitclipError, match="pass --board"):
            identify_board(server.url)


def test_native_usb_is_followed_into_the_loader_and_past_its_vanishing_port(monkeypatch):
    running, rom = {"old": "303a:4001"}, {"rom": "303a:1001"}
    listings = iter([running] * 3 + [rom, rom, rom, {}, {"new": "303a:4001"}])
    monkeypatch.setattr(ports, "usb_ids", lambda: next(listings))
    monkeypatch.setattr(loader, "_BY_ITSELF_S", -1)
    monkeypatch.setattr(loader.time, "sleep", lambda _: None)
    said = []
    assert loader.to_loader("old", XIAO, said.append) == "rom" and "hold B" in said[0]
    assert loader.from_loader("rom", XIAO) == "new"


def test_an_image_whose_radio_needs_more_than_there_is_is_told_to_use_psram(monkeypatch):
    monkeypatch.setattr(pool, "RADIO_BYTES", 52_000)
    with flashed_board() as board, SerialServer(board) as server, Repl(server.url, 10) as repl:
        checks = selftest.run_selftest(repl, "/slot_a", {"height_cm": 170}, None)
    assert [check.name for check in checks if not check.passed] == ["memory"]
    assert "Use an image with PSRAM" in selftest.failures(checks)


def test_reading_never_configures_the_serial_port_again(monkeypatch):
    port, seen = SerialPort("loop://"), SimpleNamespace(times=0)
    kind = type(serial.serial_for_url("loop://"))
    monkeypatch.setattr(kind, "_reconfigure_port", lambda _: setattr(seen, "times", 1))
    port.write(b"hello")
    assert port.read_some(1) == b"hello" and port.read_some(0.05) == b"" and not seen.times
